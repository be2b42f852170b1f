"""Results on disk: one versioned JSON format, which `save` writes and `hetfast.load` reads."""
