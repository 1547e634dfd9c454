"""Spatial branch-and-bound: tasks, tightening, branching, the tree and checkpoints."""
