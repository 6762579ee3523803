"""Monte Carlo studies: configs, the runner and the store."""
