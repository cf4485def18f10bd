"""From a file's bytes to text, cells and records."""
