"""From MATPOWER's fields to a checked network, and changes to those fields."""
