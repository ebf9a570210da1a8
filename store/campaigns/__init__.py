"""Reprocessing many recordings: choosing them, feeding them to the workers, and adopting the results."""
