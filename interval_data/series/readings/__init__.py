"""From a channel's stamped numbers to a `Timeline`: clocks, interval lengths, counters and gaps."""
