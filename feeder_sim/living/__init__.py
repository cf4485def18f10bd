"""Whole neighbourhoods through days that nobody foresees."""
