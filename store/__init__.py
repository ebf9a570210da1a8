"""What lasts: settings, tables, object storage, the job ledger and its queue."""

import dsp.compat  # noqa: F401  (keeps the names of earlier releases importable)
