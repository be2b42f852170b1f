"""Frames of parameters, comparisons of fits, and plots."""
