"""Streaming from a real amplifier, through BrainFlow or Lab Streaming Layer. Both are optional."""
