"""The baseline selectors by name, and those among them that run a search."""
