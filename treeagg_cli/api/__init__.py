"""The Python interface: scikit-learn estimators over the same analysis as the command line."""
