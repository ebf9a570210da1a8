"""The job ledger and its upkeep."""
