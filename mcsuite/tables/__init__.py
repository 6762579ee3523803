"""A user's data as a table of typed columns, whatever file or frame they come from."""
