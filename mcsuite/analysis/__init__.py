"""The figures of a stored study: numbers, and no layout."""
