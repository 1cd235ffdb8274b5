"""What a job will cost, and how it is cut into units of work."""
