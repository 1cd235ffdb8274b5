"""Model files: the archive, its card, and its record of the training channels."""
