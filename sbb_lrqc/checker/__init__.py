"""Checks a certificate against a network. It shares no code with the solver.

docs/certificates.md gives its rules, and an order in which to read these files. `verdict` is the top.
"""
