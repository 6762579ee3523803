"""Outcomes that depend on a selection rule, from a sample of both groups."""
