"""Alerts, from an episode to the person who must know."""
