"""Bytes to readings or prices; no database."""
