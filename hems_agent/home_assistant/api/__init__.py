"""What the agent reads from Home Assistant itself, over its WebSocket API."""
