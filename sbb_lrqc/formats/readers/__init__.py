"""One reader for each format. Each gives MATPOWER's fields."""
