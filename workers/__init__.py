"""The Celery app, what each kind of job does, and the scheduler."""

import dsp.compat  # noqa: F401  (keeps the names of earlier releases importable)
