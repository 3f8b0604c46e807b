"""From eigenpairs to physics: limits, observables and diagnoses."""
