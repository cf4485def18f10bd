"""Turns OpenDSS and pandapower models into our feeder: read, convert, compare, write."""
