"""What lasts: settings, tables, object storage, the job ledger and its queue."""
