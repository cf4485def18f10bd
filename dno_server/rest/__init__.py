"""The REST API. Routes are thin: they ask the server or the archive, and shape the answer."""
