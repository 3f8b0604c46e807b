"""Discrete light-cone quantization."""
