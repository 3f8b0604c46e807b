"""One Dask cluster for a run, and the thin clients that feed it."""
