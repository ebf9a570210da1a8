"""Storing an analysis's results, and reading them back by time range."""
