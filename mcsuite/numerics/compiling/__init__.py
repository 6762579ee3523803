"""How Numba is driven, and where its machine code is kept."""
