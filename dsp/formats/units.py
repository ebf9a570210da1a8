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
_TIMES = {
    1e-9: re.compile(r"ns(ec)?|nanos(econds?)?"),
    1e-6: re.compile(r"(u|[^\x00-\x7f]{1,2})s(ec)?|micros(econds?)?"),
    1e-3: re.compile(r"ms(e[ck]s?)?|millis(econds?|ekunden)?|мс"),
    1.0: re.compile(r"s|se[ck]s?\.?|second[esi]*|sekunden?|segundos?|с|сек"),
    60.0: re.compile(r"min(s|ute[sn]?)?"),
    3600.0: re.compile(r"hours?"),
}
_MULTIPLE = re.compile(r"([0-9]{1,9}(?:\.[0-9]{1,15})?)? ?(.*)", re.DOTALL)
_OTHER_QUANTITIES = re.compile(
    r"m?g|m/s(\^?2|²|/s)|bpm|1?/min|%|°c?|deg ?c?|dps|(deg|°|rad)/s|dbm?|mmhg|k?(ohms?|ω)|hz|[uμ]t"
    r"|(hh?:)?mm?:ss\S*.*"
)
_UNCALIBRATED = re.compile(
    r"|-+|\?|n/?a|nu|nd|none|unknown|a\.? ?u\.?|ad[uc]s?|adc units|counts?|lsb|raw|bits?|units?"
)


def _plain(text: str) -> str:
    return text.strip(" \t\0'\"()[]").casefold()


def voltage_unit(text: str) -> str | None:
    """The key of `UV_PER_UNIT` that `text` spells, if any."""
    return next((unit for unit, spelling in _VOLTAGES.items() if spelling.fullmatch(_plain(text))), None)


def is_uncalibrated(text: str) -> bool:
    """Whether `text` leaves the quantity open, as "" and "counts" do and "bpm" does not."""
    return bool(_UNCALIBRATED.fullmatch(_plain(text)))


def seconds_per_unit(text: str) -> float | None:
    """The length of the time unit that `text` spells. PhysioNet's exports may count in "0.001 sec"."""
    factor, unit = _MULTIPLE.fullmatch(_plain(text)).groups()  # type: ignore[union-attr]
    seconds = next((seconds for seconds, spelling in _TIMES.items() if spelling.fullmatch(unit)), None)
    return (seconds and seconds * float(factor or 1)) or None


def is_unit(text: str) -> bool:
    """Whether `text` is a unit that recorders are known to write, of any quantity."""
    known = voltage_unit(text) or seconds_per_unit(text) or _OTHER_QUANTITIES.fullmatch(_plain(text))
    return bool(known) or (bool(_plain(text)) and is_uncalibrated(text))
