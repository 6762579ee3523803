"""Going on from stored results: checking, extending and merging them."""
