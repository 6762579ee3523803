"""A results folder from another program's estimates."""
