"""Connections to the database and the broker, and the helpers that every subject shares."""
