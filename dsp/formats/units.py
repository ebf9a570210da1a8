"""Units as files spell them."""

import re

UV_PER_UNIT = {"nV": 1e-3, "uV": 1.0, "mV": 1e3, "V": 1e6}

# Micro is also met as whatever one code page's sign becomes when it is read in another.
_VOLTAGES = {
    "nV": re.compile(r"nv|nano ?volts?"),
    "uV": re.compile(r"(u|mc|mk|micro|[^\x00-\x7f]{1,3}|\?)v|mi[ck]ro ?volts?|[uμ]volts?|мкв"),
    "mV": re.compile(r"mv|milli ?volts?|mvolts?|мв"),
    "V": re.compile(r"v|volts?"),
}
_UNCALIBRATED = re.compile(r"|-+|\?|n/?a|nu|nd|none|unknown|a\.? ?u\.?|ad[uc]s?|counts?|lsb|raw|bits?|units?")


def _plain(text: str) -> str:
    return text.strip(" \t\0'\"()[]").casefold()


def voltage_unit(text: str) -> str | None:
    """The key of `UV_PER_UNIT` that `text` spells, if any."""
    return next((unit for unit, spelling in _VOLTAGES.items() if spelling.fullmatch(_plain(text))), None)


def is_uncalibrated(text: str) -> bool:
    """Whether `text` leaves the quantity open, as "" and "counts" do and "bpm" does not."""
    return bool(_UNCALIBRATED.fullmatch(_plain(text)))
