"""The home's own prices, by which it plans when it has no operator."""
