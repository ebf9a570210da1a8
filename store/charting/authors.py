"""Who signs what is added to a recording."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Signature:
    """Copied onto each row, so that renaming a user does not change what she signed."""

    author: str  # as in the audit log: a username, or a key's hint
    author_name: str | None = None
