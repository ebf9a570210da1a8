"""PhysioNet's WFDB format.

The `wfdb` package opens whatever a header names, on disk or the network, and rejects headers that people
really have. These readers see only the files that they are handed.
"""
