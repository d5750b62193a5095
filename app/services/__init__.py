"""The use cases, a function each. A service owns its transaction."""
