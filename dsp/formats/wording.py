"""Text from a file on its way into a name or a message."""

from collections.abc import Iterable

MAX_NAME_CHARS = 80
MAX_LISTED = 8


def decode(raw: bytes) -> str:
    """Header text: UTF-8 where it is valid, otherwise Latin-1, which accepts any bytes."""
    try:
        return raw.decode("utf-8-sig")
    except UnicodeDecodeError:
        return raw.decode("latin-1")


def tidy(text: str, limit: int = MAX_NAME_CHARS) -> str:
    """One short line without control characters."""
    return " ".join("".join(c if c.isprintable() else " " for c in text[: 4 * limit]).split())[:limit]


def listing(names: Iterable[str], most: int = MAX_LISTED) -> str:
    names = list(names)
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more
