"""Bound tightening as a study: every limit of V and θ, round by round, over exactly the chosen relaxation.

All solves of a round use the box that the round began with, so the result does not depend on the workers.
"""
