"""Whole neighbourhoods on one machine: the demo, runs, the central model and studies."""
