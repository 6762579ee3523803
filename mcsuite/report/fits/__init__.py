"""Reports of fits to a user's data."""
