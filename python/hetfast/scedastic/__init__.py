"""Models of the variance and their results. Private."""
