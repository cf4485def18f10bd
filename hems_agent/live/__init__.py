"""The day as it happens: readings, what is left to do, and the set-points that follow."""
