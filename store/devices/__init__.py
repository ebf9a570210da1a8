"""The wearer's phones: pairing them, and what they report."""
