"""Configuration, planning, the store, the cluster and the jobs of a run."""
