"""One executor interface, over threads and over Ray."""
