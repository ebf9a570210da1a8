"""What an operator's commands do to a store: examine it, back it up and restore it."""
