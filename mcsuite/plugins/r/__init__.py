"""Estimators that are written in R, and the R process that runs them."""
