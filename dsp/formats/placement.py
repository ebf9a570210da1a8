"""Which of a file's channels are leads, and where each lay: by hint, else by name, unit and content."""

import re
from collections.abc import Sequence

from dsp.errors import ReadError
from dsp.formats.contents import Contents, FileChannel
from dsp.formats.hints import Hints
from dsp.formats.screening import why_no_ecg
from dsp.formats.sources import LeadSource
from dsp.formats.units import may_be_voltage, voltage_unit
from dsp.formats.wording import listing
from dsp.recording import LeadRole, named_role, roles_from_names

MIN_LEAD_HZ = 100.0  # beside faster channels, a slower one cannot be an ECG
MAX_REASONS = 8

_ECG_ROLES = (LeadRole.ABDOMINAL, LeadRole.CHEST, LeadRole.SCALP)
_NOT_A_LEAD = re.compile(
    r"(?<![a-z])(acc(el[a-z]*)?[xyz]?|gyro?[a-z]*|mag(net[a-z]*)?[xyz]?|[ag][xyz]|imu|batt[a-z]*|rssi"
    r"|temp(erature?)?|marker|events?|annotations?|status|trig(ger)?|not used|impedance|lead.?off|loff"
    r"|[fm]?hr|bpm|heart.?rate|spo2|toco|uc|quality|(digital|analog) channel|counter|timestamp|sample.?index"
    r"|packet|pressure|(ni|a)?bp|pulse|flow|co2|force|doppler|digital input|stim(ulus)?)(?![a-z])"
    r"|^other|^time$",
    re.IGNORECASE,
)
_RANGE = re.compile(r"(?:lead )?([0-9]{1,4})(?: ?- ?([0-9]{1,4}))?")


def is_other_sensor(name: str) -> bool:
    return bool(_NOT_A_LEAD.search(name))


def choose_leads(
    contents: Contents, names: list[str], hints: Hints, notes: list[str]
) -> tuple[dict[int, LeadRole], list[int]]:
    """The role of each channel kept, by its index, and those whose content alone made them `OTHER`."""
    fixed = hinted_roles(names, hints)
    for k, channel in enumerate(contents.channels):
        is_named = named_role(channel.name) is LeadRole.CONTRACTION and not channel.not_a_lead
        if is_named and LeadRole.CONTRACTION not in fixed.values():
            fixed.setdefault(k, LeadRole.CONTRACTION)
    reasons = _reasons(contents, fixed)
    kept = [k for k in range(len(names)) if k not in reasons]
    if not kept:
        raise ReadError(
            f"{contents.name} has no ECG lead: {_with_reasons(names, reasons)}. "
            "To use a channel anyway, give the hint abdominal"
        )
    if reasons:
        notes.append(f"Not taken as leads: {_with_reasons(names, reasons)}.")
    if no_ecg := _screen(contents, [k for k in kept if k not in fixed], hints):
        notes.append(
            f"Not searched, since they hold no ECG: {_with_reasons(names, no_ecg)} (hint: abdominal)."
        )

    # What holds no ECG is set aside first, so that a belt called "ABD" does not make "ECG" a chest lead.
    candidates = [k for k in kept if k not in no_ecg]
    roles = dict(
        zip(candidates, roles_from_names([contents.channels[k].name for k in candidates]), strict=True)
    )
    if hints.abdominal:
        roles = {k: LeadRole.OTHER if role is LeadRole.ABDOMINAL else role for k, role in roles.items()}
    unnamed = [k for k in candidates if k not in fixed and named_role(contents.channels[k].name) is None]
    for role in () if hints.abdominal else (LeadRole.ABDOMINAL, LeadRole.CHEST, LeadRole.OTHER):
        if unplaced := [names[k] for k in unnamed if roles[k] is role]:
            taken = "not used" if role is LeadRole.OTHER else f"taken as {role}"
            notes.append(
                f"No placement is stated for {listing(unplaced)}; {taken} (hints: abdominal, chest, scalp)."
            )
    return dict.fromkeys(kept, LeadRole.OTHER) | roles | fixed, [] if hints.abdominal else list(no_ecg)


def _with_reasons(names: Sequence[str], reasons: dict[int, str]) -> str:
    return "; ".join(
        f"{listing(names[k] for k in reasons if reasons[k] == why)} ({why})"
        for why in list(dict.fromkeys(reasons.values()))[:MAX_REASONS]
    )


def _reasons(contents: Contents, fixed: dict[int, LeadRole]) -> dict[int, str]:
    """Why channels are left out, by what the file says of them."""
    reasons = {k: why for k, c in enumerate(contents.channels) if k not in fixed and (why := _not_a_lead(c))}
    counts = {k: channel.per_frame for k, channel in enumerate(contents.channels) if k not in reasons}
    fastest = max(
        (count for k, count in counts.items() if fixed.get(k) is not LeadRole.CONTRACTION), default=0
    )
    for k, count in counts.items():
        if contents.frame_hz and k not in fixed and count < min(fastest, MIN_LEAD_HZ / contents.frame_hz):
            reasons[k] = "sampled too slowly"
    return reasons


def _not_a_lead(channel: FileChannel) -> str | None:
    if channel.not_a_lead:
        return channel.not_a_lead
    if (role := named_role(channel.name)) is LeadRole.CONTRACTION:
        return "another contraction channel"
    if role in _ECG_ROLES and voltage_unit(channel.unit):
        return None
    if not may_be_voltage(channel.unit):
        return f"measured in {channel.unit}"
    return "named as something else" if is_other_sensor(channel.name) else None


def _screen(contents: Contents, candidates: Sequence[int], hints: Hints) -> dict[int, str]:
    """What each channel is that its name would make an ECG lead, but whose content is plainly none."""
    fastest = max((contents.channels[k].per_frame for k in candidates), default=1)
    frame_hz = hints.fs / fastest if hints.fs else contents.frame_hz
    found = {}
    for k in candidates if frame_hz else ():
        channel = contents.channels[k]
        if named_role(channel.name) in (None, *_ECG_ROLES):
            stored = LeadSource(contents.without_gaps(), [k], [1.0], channel.per_frame)
            if why := why_no_ecg(stored, (frame_hz or 0) * channel.per_frame):
                found[k] = why
    return found


def hinted_roles(names: list[str], hints: Hints) -> dict[int, LeadRole]:
    roles: dict[int, LeadRole] = {}
    for role in (LeadRole.ABDOMINAL, LeadRole.CHEST, LeadRole.SCALP, LeadRole.CONTRACTION):
        for word in getattr(hints, role) or ():
            found = _find(word, names, role)
            if role is LeadRole.CONTRACTION and len(found) > 1:
                raise ReadError(f"hint contraction: {word!r} names {len(found)} channels; give one")
            for k in found:
                if roles.setdefault(k, role) is not role:
                    raise ReadError(f"the hints {roles[k]} and {role} both name {names[k]}")
    return roles


def _find(word: str, names: list[str], hint: str) -> Sequence[int]:
    """The channels that a name, a number or a range such as 1-4 stands for."""
    if word in names:
        return [names.index(word)]
    if found := [k for k, name in enumerate(names) if word.lower() in name.lower().split(" #")[:1]]:
        return found
    if match := _RANGE.fullmatch(word):
        first, last = int(match[1]), int(match[2] or match[1])
        if 1 <= first <= last <= len(names):
            return range(first - 1, last)
    known = listing((f"{k + 1} = {name}" for k, name in enumerate(names)), most=40)
    raise ReadError(f"hint {hint}: there is no lead {word!r}; the file has {known}")
