"""The home: its devices, its planner and the agent process."""
