"""Results for people to look at: figures, the terminal summary and the report."""
