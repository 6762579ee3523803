"""The tables and text of a study's report."""
