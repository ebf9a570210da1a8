"""Trains the confidence model: `python -m training DATA`. Not part of the installed package."""
