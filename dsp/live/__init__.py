"""Analysing a recording that is still growing, a stretch at a time. docs/live.md explains the seams."""
