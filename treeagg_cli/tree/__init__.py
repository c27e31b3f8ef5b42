"""Trees as flat arrays, lineages, and the hierarchy that the penalty acts on."""
