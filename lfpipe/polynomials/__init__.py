"""Partitions, symmetric polynomials, weights and Gram–Schmidt."""
