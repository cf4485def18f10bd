"""The operator's end of the negotiation. Nothing here does I/O or reads a clock."""
