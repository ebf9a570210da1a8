"""How the service is doing: heartbeats, metrics and the state of storage."""
