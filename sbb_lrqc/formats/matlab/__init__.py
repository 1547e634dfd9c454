"""A small evaluator for the MATLAB that case files use. It never runs outside code."""
