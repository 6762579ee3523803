"""What a worker does: draw replications, fit them, and record the results."""
