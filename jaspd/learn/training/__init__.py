"""What every trainer shares: its data, its targets, and when it stops."""
