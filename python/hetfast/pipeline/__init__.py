"""The steps that every model shares, from its input to its results."""
