"""Inference from the randomization alone. Nothing here imports `covariance` or `models`."""
