"""The database: its tables, its migrations, and the only code that commits to it."""
