"""The ways to discretise the light-front Hamiltonian."""
