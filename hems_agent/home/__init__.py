"""The home's file, and the home on one day."""
