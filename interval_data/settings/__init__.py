"""Settings files: the kinds of value that they share, and reading one."""
