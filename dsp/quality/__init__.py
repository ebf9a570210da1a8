"""How far a reading can be trusted, whichever method made it. docs/quality.md explains it."""
