"""Tables. Private."""
