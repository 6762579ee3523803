"""The measures of an estimator's performance over a study's replications."""
