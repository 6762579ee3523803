"""Data-generating processes: each checks its settings, draws samples and knows the truth."""
