"""Grids and their settings, overviews for the pages, and the service's health. It may call the subjects below it."""
