"""What the household asks for one day, and where that day's battery starts."""
