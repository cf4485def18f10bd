"""Measurements of quality, speed and memory. See docs/performance.md."""
