"""Standard errors, tests, predictions and marginal effects, written once for all estimators."""
