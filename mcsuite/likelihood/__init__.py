"""A row's log-likelihood, traced to a program with exact derivatives."""
