"""What the two kinds of `[[appliances]]` share."""
