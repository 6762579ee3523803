"""The grammar of formulas and expressions."""
