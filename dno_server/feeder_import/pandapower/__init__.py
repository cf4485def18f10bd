"""Reads a pandapower network."""
