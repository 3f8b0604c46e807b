"""What the rules of the workflow run, once the matrices are stored."""
