"""Running replications."""
