"""Files and names in, files out."""
