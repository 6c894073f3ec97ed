"""The estimators and the path functions."""
