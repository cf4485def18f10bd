"""The planned day, its slots, and windows of wall-clock time."""
