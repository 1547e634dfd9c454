"""A solver-neutral conic program, its engines and the safe bound. Knows nothing of power systems."""
