"""The embedded stack: every part of the service, supervised, on one machine."""
