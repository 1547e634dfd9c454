"""Proven global optima of AC optimal power flow."""
