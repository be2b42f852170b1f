"""The state of each kind of result, as typed plain data. A saved file holds just these."""
