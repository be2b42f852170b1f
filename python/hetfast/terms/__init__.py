"""From the text of a formula to columns. Importing these modules loads pandas and formulaic."""
