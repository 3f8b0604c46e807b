"""Speed and memory, beside baselines from the same run."""
