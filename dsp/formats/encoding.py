"""Which character encoding a file is in, and whether it is text at all."""

import codecs
import re

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
LEGACY = "cp1252"  # digits and delimiters are the same in every legacy code page; only names can suffer
MAX_CONTROL_SHARE = 0.01
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f\x7f]|\x1b(?!\[)")  # but not a terminal's colour codes


def encoding_of(head: bytes) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0:4096:2], head[1:4096:2]
    for zeros, others, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.8 * len(zeros) and others.count(0) < 0.1 * len(others):
            return encoding
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return LEGACY
    return "utf-8"


def text_of(head: bytes) -> str:
    return head.decode(encoding_of(head), errors="replace")


def is_text(head: bytes) -> bool:
    text = text_of(head).rstrip("\0")
    controls = len(_CONTROL.findall(text))
    return bool(text) and controls <= MAX_CONTROL_SHARE * len(text) and any(c.isascii() for c in text[:200])
