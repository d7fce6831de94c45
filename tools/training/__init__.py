"""Training of learned guides."""
