"""The plan as Home Assistant entities, over the home's own broker."""
