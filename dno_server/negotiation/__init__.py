"""The negotiation's conversation: rounds, waiting, the verdict and its delivery."""
