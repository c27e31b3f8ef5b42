"""Statistics on a `Dataset`: fitting, cross-validation, inference, evaluation and simulation."""
