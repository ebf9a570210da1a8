"""Failures that the layers above turn into an answer. Their messages may be shown to a user."""


class StoreError(Exception):
    """Base of them all."""


class NotFound(StoreError):
    """The row or object does not exist."""


class Invalid(StoreError):
    """The request makes no sense, whatever is stored."""


class Conflict(StoreError):
    """The request contradicts what is already stored."""


class Unavailable(StoreError):
    """The database or the object store did not answer; trying again later may work."""


class CorruptObject(StoreError):
    """Stored bytes no longer match their checksum, or are gone."""
