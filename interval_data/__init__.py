"""The planned day's slots, and the reading of settings and time-series files."""
