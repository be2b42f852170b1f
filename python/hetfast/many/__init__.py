"""Many regressions in one call: by group, by outcome and on rolling windows."""
