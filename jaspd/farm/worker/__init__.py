"""What a worker does with a unit. The same code runs on every node, and without Ray."""
