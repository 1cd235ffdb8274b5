"""Running tasks in this process, and what a worker on Ray shares with that."""
