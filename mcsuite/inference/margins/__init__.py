"""Margins: averages of a prediction, and of its changes."""
