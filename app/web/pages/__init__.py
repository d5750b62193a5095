"""The routes of the pages, a topic to a module."""
