"""Two ways to run the same state machines: in this process, or as real processes over MQTT."""
