"""Benchmarks of what a clinician reads: intervals, T/QRS, events and alerts."""
