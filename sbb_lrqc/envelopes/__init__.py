"""Pure geometry, vectorised over bus pairs."""
