"""The network: its shape, its load flow and its limits."""
