"""Row weights, covariances, tests and intervals that every model shares. Private."""
