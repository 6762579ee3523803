"""Several outcomes of a sample that is truncated on one of them, or on a sum."""
