"""Delimited text, as recorders, programs and spreadsheets write it."""
