"""Recordings: their files, samples and analyses."""
