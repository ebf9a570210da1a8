"""The error that ends a command with one plain line and no traceback."""


class CommandError(Exception):
    """The message names the cause and, where there is one, the remedy."""
