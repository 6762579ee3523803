"""Maximum likelihood for any model that is written as the log-likelihood of one row."""
