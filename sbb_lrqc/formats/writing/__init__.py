"""Cases as files: as they came, solved, or with tighter limits."""
