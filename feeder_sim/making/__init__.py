"""Writes neighbourhood folders: made-up homes and feeders, on generated or real profiles."""
