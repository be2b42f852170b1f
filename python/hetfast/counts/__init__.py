"""Poisson pseudo-maximum likelihood."""
