"""The numerics: arrays in, certified optima out."""
