"""The REST interface. Only this package knows status codes."""
