"""What `advice()` says of a fit. It is imported on first use."""
