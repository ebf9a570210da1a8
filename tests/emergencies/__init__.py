"""Emergencies, from simulated ECG samples through chunks and the live jobs to what the ward is shown.

Time limits are in signal time, from the event to the end of the chunk with which the alert is open.
"""
