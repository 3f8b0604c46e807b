"""Eigen solves and quadratures that see an operator, not its storage."""
