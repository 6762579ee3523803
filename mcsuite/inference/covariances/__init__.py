"""The kinds of standard error, with a file for each."""
