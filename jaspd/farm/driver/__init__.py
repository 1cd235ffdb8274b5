"""What the driver does: estimate a job, hand out its units, and audit the result."""
