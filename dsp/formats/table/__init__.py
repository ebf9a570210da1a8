"""Columns of numbers, from text, a spreadsheet or an array: which are leads, and which tell the time."""
