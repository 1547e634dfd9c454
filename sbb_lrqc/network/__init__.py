"""The immutable per-unit network, its topology, and operating points."""
