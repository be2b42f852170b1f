"""Arrays, frames and formulas, turned into one checked design. Private."""
