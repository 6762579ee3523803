"""Predictions from a fit, with their derivatives and errors."""
