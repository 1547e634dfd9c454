"""The AC problem for Ipopt, and its starting points."""
