"""Data too large for memory: where the shards come from, and how a task runs over them."""
