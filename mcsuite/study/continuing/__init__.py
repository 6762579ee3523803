"""Going on from stored results: taking them over, checking, merging and cleaning them."""
