"""The basis of symmetric polynomials: the fast route, and the exact one as its oracle."""
