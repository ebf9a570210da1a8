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
    1e-6: re.compile(r"(u|[^\x00-\x7f]{1,2})s(ec)?|micros(ec|econds?)?"),
    1e-3: re.compile(r"ms(e[ck]s?)?|millis(ec|econds?|ekunden)?|мс"),
    1.0: re.compile(r"s|se[ck]s?\.?|second[esi]*|sekunden?|segundos?|с|сек"),
    60.0: re.compile(r"min(s|ute[sn]?)?"),
    3600.0: re.compile(r"hours?"),
}
_MULTIPLE = re.compile(r"([0-9]{1,9}(?:\.[0-9]{1,15})?)? ?(.*)", re.DOTALL)
_OTHER_QUANTITIES = re.compile(
    r"m?g|m/s(\^?2|²|/s)|bpm|1?/min|%|°c?|deg ?c?|dps|(deg|°|rad)/s|dbm?|mmhg|cmh2o|kpa|k?(ohms?|ω)|hz|[uμ]t"
    r"|(hh?:)?mm?:ss\S*.*"
)
_UNCALIBRATED = re.compile(
    r"|-+|\?|n/?a|nu|nd|none|unknown|a\.? ?u\.?|ad[uc]s?|adc units|counts?|lsb|raw|bits?|(no[ _]?)?units?"
)


def _plain(text: str) -> str:
    return text.strip(" \t\0'\"()[]").casefold()


def voltage_unit(text: str) -> str | None:
    """The key of `UV_PER_UNIT` that `text` spells, if any."""
    return next((unit for unit, spelling in _VOLTAGES.items() if spelling.fullmatch(_plain(text))), None)


def is_uncalibrated(text: str) -> bool:
    """Whether `text` leaves the quantity open, as "" and "counts" do and "bpm" does not."""
    return bool(_UNCALIBRATED.fullmatch(_plain(text)))


def may_be_voltage(text: str) -> bool:
    """Whether `text` is a voltage, leaves the quantity open, or is volts after a sign that was garbled."""
    return bool(
        voltage_unit(text) or is_uncalibrated(text) or re.fullmatch(r"[^a-z0-9]{1,2} ?v", _plain(text))
    )


def period_s(text: str) -> float | None:
    """The sampling interval that `text` states, as in "0,004 s", "4 msec" or "250 Hz"."""
    if not (match := re.fullmatch(r"([0-9]*[.,]?[0-9]+(?:e[-+]?[0-9]{1,3})?) ?(.*)", _plain(text))):
        return None
    value, unit = float(match[1].replace(",", ".")), match[2] or "s"
    if unit in ("hz", "khz"):
        seconds = value and (1e-3 if unit == "khz" else 1) / value
    else:
        seconds = value * (3600 if unit in ("h", "hr") else seconds_per_unit(unit) or 0)
    return seconds if 1e-9 < seconds < 1e9 else None


def seconds_per_unit(text: str) -> float | None:
    """The length of the time unit that `text` spells. PhysioNet's exports may count in "0.001 sec"."""
    factor, unit = _MULTIPLE.fullmatch(_plain(text)).groups()  # type: ignore[union-attr]
    seconds = next((seconds for seconds, spelling in _TIMES.items() if spelling.fullmatch(unit)), None)
    return (seconds and seconds * float(factor or 1)) or None


def is_unit(text: str) -> bool:
    """Whether `text` is a unit that recorders are known to write, of any quantity."""
    known = voltage_unit(text) or seconds_per_unit(text) or _OTHER_QUANTITIES.fullmatch(_plain(text))
    return bool(known) or (bool(_plain(text)) and is_uncalibrated(text))
