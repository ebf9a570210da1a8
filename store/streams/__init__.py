"""Recordings that come in chunks. docs/live.md describes the protocol.

Statements that run for every chunk are built once, at module level: building one costs more than running it.
"""
