"""The local solver Ipopt, for any nonlinear program. Knows nothing of power systems."""
