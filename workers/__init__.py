"""The Celery app, what each kind of job does, and the scheduler."""
