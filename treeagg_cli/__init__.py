"""Learn which clades of a microbiome share one effect on an outcome."""

__version__ = "0.1.0"
