"""A simulated phone, and many of them as a load test."""
