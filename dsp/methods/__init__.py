"""Extraction methods: each a short composition of shared stages, named in `registry`."""
