"""The `fecg` command, the embedded stack and the phone simulator."""

import dsp.compat  # noqa: F401  (keeps the names of earlier releases importable)
