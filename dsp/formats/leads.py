"""From a file's channels and a user's hints to a recording, with every assumption written down."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from datetime import UTC, datetime, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from dsp.errors import ReadError
from dsp.formats import limits
from dsp.formats.contents import Contents, FileChannel
from dsp.formats.hints import Hints
from dsp.formats.sources import LeadSource
from dsp.formats.units import UV_PER_UNIT, is_uncalibrated, voltage_unit
from dsp.formats.wording import listing
from dsp.recording import ContractionChannel, LeadRole, Recording, named_role, roles_from_names

MIN_LEAD_HZ = 100.0  # beside faster channels, a slower one cannot be an ECG
PROBES, PROBE_S = 9, 2.0  # stretches looked at to tell the unit of a file that states none
# On the abdomen the mother's ECG spans about 20 to 2000 uV. The limits lie between that range's copies.
SPAN_BELOW = {"V": 0.005, "mV": 5.0}

_NOT_A_LEAD = re.compile(
    r"(?<![a-z])(acc(el[a-z]*)?[xyz]?|gyro?[a-z]*|mag(net[a-z]*)?[xyz]?|[ag][xyz]|imu|batt[a-z]*|rssi"
    r"|temp(erature?)?|marker|events?|annotations?|status|trig(ger)?|not used|impedance|lead.?off|loff"
    r"|[fm]?hr|bpm|heart.?rate|spo2|toco|uc|quality|(digital|analog) channel|counter|timestamp|sample.?index"
    r"|packet)(?![a-z])|^other|^time$",
    re.IGNORECASE,
)
_RANGE = re.compile(r"([0-9]{1,4})(?: ?- ?([0-9]{1,4}))?")


def to_recording(contents: Contents, hints: Hints, time_zone: tzinfo = UTC) -> Recording:
    """`time_zone` is that of a start time for which neither the file nor a hint gives one."""
    if contents.n_frames == 0 or not contents.channels:
        raise ReadError(f"{contents.name} holds no samples")
    names = _unique_names(contents.channels)
    notes = list(contents.assumptions)
    started_at = _start_time(
        contents.started_at, ZoneInfo(hints.time_zone) if hints.time_zone else time_zone, notes
    )
    roles = _choose_leads(contents, names, hints, notes)
    contraction = next((k for k, role in roles.items() if role is LeadRole.CONTRACTION), None)
    # A contraction channel is a row of the samples only in a file without leads, such as a CTG monitor's.
    roles = {k: role for k, role in roles.items() if k != contraction} or roles
    abdominal = [k for k, role in roles.items() if role is LeadRole.ABDOMINAL] or list(roles)
    per_frame = max(contents.channels[k].per_frame for k in abdominal)
    fs = _rate(contents, per_frame, hints, notes)
    last = contents.runs[-1]
    duration_s = (last.onset + contents.n_frames - last.first) * per_frame / fs
    limits.check_extent(contents.name, len(roles), duration_s, fs)
    if resampled := [names[k] for k in roles if contents.channels[k].per_frame != per_frame]:
        notes.append(f"Stored at another rate and interpolated to {fs:g} Hz: {listing(resampled)}.")
    if len(contents.runs) > 1:
        missing_s = duration_s - contents.n_frames * per_frame / fs
        notes.append(f"{len(contents.runs) - 1} gap(s), {missing_s:.6g} s in all, count as missing samples.")

    units = {k: hints.units or voltage_unit(contents.channels[k].unit) for k in roles}
    scales = [hints.uv_per_count or UV_PER_UNIT.get(unit or "") for unit in units.values()]
    if contraction in roles:
        scales = [1.0]
    guess = "uV"
    if unknown := [k for k, scale in zip(roles, scales, strict=True) if scale is None]:
        guess = _likely_unit(LeadSource(contents, unknown, [1.0] * len(unknown), per_frame), fs)
        notes.append(
            f"No unit is stated for {listing(names[k] for k in unknown)}; {guess} was assumed from the size "
            "of the values. Beats and rates do not depend on it, amplitudes do (hint: units or uv_per_count)."
        )
    corners = [hz for k in abdominal if (hz := contents.channels[k].highpass_hz) is not None]
    return Recording(
        LeadSource(contents, list(roles), [scale or UV_PER_UNIT[guess] for scale in scales], per_frame),
        fs,
        names=[names[k] for k in roles],
        roles=list(roles.values()),
        started_at=started_at,
        highpass_hz=max(corners, default=None),
        assumptions=notes,
        contraction_channel=(
            None
            if contraction is None
            else _contraction_channel(contents, contraction, names, fs / per_frame)
        ),
    )


def _start_time(start: datetime | None, zone: tzinfo, notes: list[str]) -> datetime | None:
    if start is None or start.tzinfo:
        return start
    notes.append(f"The start time has no time zone; it was taken as {zone}.")
    return start.replace(tzinfo=zone).astimezone(UTC)


def _contraction_channel(contents: Contents, k: int, names: list[str], frame_hz: float) -> ContractionChannel:
    channel = contents.channels[k]
    return ContractionChannel(
        LeadSource(contents, [k], [1.0], channel.per_frame),
        float(f"{frame_hz * channel.per_frame:.12g}"),
        name=names[k],
        unit="" if is_uncalibrated(channel.unit) else channel.unit,
    )


def _unique_names(channels: Sequence[FileChannel]) -> list[str]:
    names = [channel.name or f"lead {k + 1}" for k, channel in enumerate(channels)]
    counts = Counter(names)
    return [name if counts[name] == 1 else f"{name} #{k + 1}" for k, name in enumerate(names)]


def _choose_leads(
    contents: Contents, names: list[str], hints: Hints, notes: list[str]
) -> dict[int, LeadRole]:
    """The role of each channel that is a lead, by its index."""
    hinted = _hinted_roles(names, hints)
    for k, channel in enumerate(contents.channels):
        is_named = named_role(channel.name) is LeadRole.CONTRACTION and not channel.not_a_lead
        if is_named and LeadRole.CONTRACTION not in hinted.values():
            hinted.setdefault(k, LeadRole.CONTRACTION)
    reasons = {k: why for k, c in enumerate(contents.channels) if k not in hinted and (why := _not_a_lead(c))}
    kept = [k for k in range(len(names)) if k not in reasons]
    if contents.frame_hz and kept:
        fastest = max(contents.channels[k].per_frame for k in kept)
        for k in kept:
            count = contents.channels[k].per_frame
            if k not in hinted and count < fastest and count * contents.frame_hz < MIN_LEAD_HZ:
                reasons[k] = "sampled too slowly"
        kept = [k for k in kept if k not in reasons]
    left_out = "; ".join(
        f"{listing(names[k] for k in reasons if reasons[k] == why)} ({why})"
        for why in list(dict.fromkeys(reasons.values()))[:8]
    )
    if not kept:
        raise ReadError(
            f"{contents.name} has no ECG lead: {left_out}. To use a channel anyway, give the hint abdominal"
        )
    if reasons:
        notes.append(f"Not taken as leads: {left_out}.")

    by_name = roles_from_names([contents.channels[k].name for k in kept])
    roles = dict(zip(kept, by_name, strict=True))
    if hints.abdominal:
        roles = {k: LeadRole.OTHER if role is LeadRole.ABDOMINAL else role for k, role in roles.items()}
    for role in () if hints.abdominal else (LeadRole.ABDOMINAL, LeadRole.CHEST, LeadRole.OTHER):
        unplaced = [
            names[k]
            for k in kept
            if roles[k] is role and k not in hinted and named_role(contents.channels[k].name) is None
        ]
        if unplaced:
            taken = "not used" if role is LeadRole.OTHER else f"taken as {role}"
            notes.append(
                f"No placement is stated for {listing(unplaced)}; {taken} (hints: abdominal, chest, scalp)."
            )
    return roles | hinted


def _not_a_lead(channel: FileChannel) -> str | None:
    if channel.not_a_lead:
        return channel.not_a_lead
    if named_role(channel.name) is LeadRole.CONTRACTION:
        return "another contraction channel"
    if named_role(channel.name) not in (None, LeadRole.OTHER) and voltage_unit(channel.unit):
        return None
    if not (voltage_unit(channel.unit) or is_uncalibrated(channel.unit)):
        return f"measured in {channel.unit}"
    return "named as something else" if is_other_sensor(channel.name) else None


def is_other_sensor(name: str) -> bool:
    return bool(_NOT_A_LEAD.search(name))


def _hinted_roles(names: list[str], hints: Hints) -> dict[int, LeadRole]:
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


def _rate(contents: Contents, per_frame: int, hints: Hints, notes: list[str]) -> float:
    # Twelve digits drop the rounding error of a division by a record's length.
    stated = contents.frame_hz and float(f"{contents.frame_hz * per_frame:.12g}")
    if hints.fs:
        if stated and not math.isclose(stated, hints.fs, rel_tol=1e-6):
            notes.append(f"The file gives {stated:g} Hz; the hint fs = {hints.fs:g} Hz was used instead.")
        return hints.fs
    if not stated:
        raise ReadError(f"{contents.name} {contents.no_rate}; give the hint fs, the sampling rate in Hz")
    return stated


@np.errstate(over="ignore", invalid="ignore")
def _likely_unit(source: LeadSource, fs: float) -> str:
    length = min(max(round(PROBE_S * fs), 2), source.shape[1])
    spans = []
    for start in np.linspace(0, source.shape[1] - length, PROBES).astype(int):
        samples = source.read(int(start), int(start) + length)
        spans += list(np.fmax.reduce(samples, axis=1) - np.fmin.reduce(samples, axis=1))
    span = np.median([span for span in spans if span > 0] or [math.inf])
    return next((unit for unit, limit in SPAN_BELOW.items() if span < limit), "uV")
