"""Checks of a fit's assumptions. They are written once, and know of no model by name."""
