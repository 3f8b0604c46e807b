"""One study, from its keys to its results: conditions, ladders, limits and cross-checks."""
