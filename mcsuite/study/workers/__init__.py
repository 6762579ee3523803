"""Where replications run: in this process, on joblib's workers, on Dask, or in sandboxes."""
