"""Covariances for errors that are correlated over time, or across the groups of a panel."""
