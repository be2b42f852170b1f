"""A design whose rows lie in shards. Its columns are remote, so every pass goes to the shards."""
