"""Each format of a report."""
