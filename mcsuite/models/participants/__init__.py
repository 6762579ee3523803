"""Models of a sample of participants alone."""
