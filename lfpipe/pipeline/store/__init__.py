"""Checked, write-once zarr arrays: the matrices and the saved states."""
