"""Who pays what: price gaps for each slot, and the rebates that they add up to."""
