"""Checks a certificate against a network. It shares no code with the solver; docs/certificates.md gives its rules."""
