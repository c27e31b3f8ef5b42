"""Compare methods on repeated splits: a plan, the scores of each split, and their summary."""
