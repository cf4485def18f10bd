"""What the operator and the homes say to each other: messages, topics and the MQTT link."""
