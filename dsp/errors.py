"""Errors whose messages name the cause and can be shown to a user as they are."""


class DspError(ValueError):
    """Base of every error that bad input, as opposed to a bug, can cause."""


class ReadError(DspError):
    """A file cannot be understood as a recording."""


class LimitError(ReadError):
    """A file is, or claims to be, larger than the stated limits."""


class MethodError(DspError):
    """A method is unknown or its parameters are invalid."""


class UnsuitableRecording(DspError):
    """A recording cannot be analysed, or not by the chosen method."""
