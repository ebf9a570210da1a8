"""REST routes, access control and the dashboard."""

import dsp.compat  # noqa: F401  (keeps the names of earlier releases importable)
