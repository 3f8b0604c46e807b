"""What the pipeline needs to know of each method: its settings, matrices and costs."""
