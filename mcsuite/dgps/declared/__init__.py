"""Processes that a config declares. They draw many replications at once."""
