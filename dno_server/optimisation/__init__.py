"""The negotiation's maths. It takes arrays, and knows nothing of messages."""
