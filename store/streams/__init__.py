"""Recordings that come in chunks. docs/live.md describes the protocol and how it is kept cheap."""
