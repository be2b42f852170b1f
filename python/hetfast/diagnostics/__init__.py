"""Tests on residuals, beneath the models that run them. `stats` has their public paths."""
