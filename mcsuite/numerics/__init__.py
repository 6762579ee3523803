"""Compiled special functions, sums, random numbers and the optimiser. Private."""
