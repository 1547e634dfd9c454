"""One file for each family of constraints: its rows, and what their duals and their slack mean."""
