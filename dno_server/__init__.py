"""The operator: market, feeder, negotiation, settlement, storage, REST and dashboard."""
