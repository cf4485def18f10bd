"""Series in the settings: from a number, a list or a download to values on a planned day."""
