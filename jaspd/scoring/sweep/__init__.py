"""One recipe key against several methods, on the same channels."""
