"""Reads an OpenDSS model through its own engine."""
