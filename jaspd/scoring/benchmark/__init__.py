"""Named, versioned tasks with proven labels, and a table of methods for each."""
