"""Users' own estimators and processes, as plain Python functions."""
