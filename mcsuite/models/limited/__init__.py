"""Outcomes that are censored or truncated."""
