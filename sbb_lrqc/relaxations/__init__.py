"""Convex relaxations of the AC problem on a box, each a short list of blocks."""
