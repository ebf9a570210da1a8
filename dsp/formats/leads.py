"""From a file's channels and a user's hints to a recording, with every assumption written down."""

import math
from collections import Counter
from collections.abc import Sequence
from datetime import UTC, datetime, tzinfo
from zoneinfo import ZoneInfo

from dsp.errors import ReadError
from dsp.formats import limits
from dsp.formats.contents import Contents, FileChannel
from dsp.formats.hints import Hints
from dsp.formats.placement import choose_leads
from dsp.formats.screening import MIN_FS_HZ, impossible_spans_uv, likely_unit
from dsp.formats.sources import LeadSource, without_padding
from dsp.formats.units import UV_PER_UNIT, is_uncalibrated, voltage_unit
from dsp.formats.wording import listing
from dsp.recording import ContractionChannel, LeadRole, Recording

_SCALE_ADVICE = "Beats and rates do not depend on it, amplitudes do (hint: units or uv_per_count)."


def to_recording(contents: Contents, hints: Hints, time_zone: tzinfo = UTC) -> Recording:
    """`time_zone` is that of a start time for which neither the file nor a hint gives one."""
    if contents.n_frames == 0 or not contents.channels:
        raise ReadError(f"{contents.name} holds no samples")
    names = _unique_names(contents.channels)
    notes = list(contents.assumptions)
    started_at = _start_time(
        contents.started_at, ZoneInfo(hints.time_zone) if hints.time_zone else time_zone, notes
    )
    roles, screened_out = choose_leads(contents, names, hints, notes)
    contraction = next((k for k, role in roles.items() if role is LeadRole.CONTRACTION), None)
    # A contraction channel is a row of the samples only in a file without leads, such as a CTG monitor's.
    roles = {k: role for k, role in roles.items() if k != contraction} or roles
    abdominal = [k for k, role in roles.items() if role is LeadRole.ABDOMINAL] or list(roles)
    # The rate follows from the file's description alone, so that the hint fs means the same for any content.
    per_frame = max(contents.channels[k].per_frame for k in (*abdominal, *screened_out))
    fs = _rate(contents, per_frame, hints, notes)
    last = contents.runs[-1]
    duration_s = (last.onset + contents.n_frames - last.first) * per_frame / fs
    limits.check_extent(contents.name, len(roles), duration_s, fs)
    if resampled := [names[k] for k in roles if contents.channels[k].per_frame != per_frame]:
        notes.append(f"Stored at another rate and interpolated to {fs:g} Hz: {listing(resampled)}.")
    if len(contents.runs) > 1:
        missing_s = duration_s - contents.n_frames * per_frame / fs
        notes.append(f"{len(contents.runs) - 1} gap(s), {missing_s:.6g} s in all, count as missing samples.")

    scales = (
        [1.0] if contraction in roles else _uv_per_unit(contents, roles, names, hints, per_frame, fs, notes)
    )
    corners = [hz for k in abdominal if (hz := contents.channels[k].highpass_hz) is not None]
    return Recording(
        LeadSource(contents, list(roles), scales, per_frame),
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


def _uv_per_unit(
    contents: Contents,
    roles: dict[int, LeadRole],
    names: list[str],
    hints: Hints,
    per_frame: int,
    fs: float,
    notes: list[str],
) -> list[float]:
    """Each lead's scale: hinted, stated, or else inferred from the size of its values."""

    def stored(scales: dict[int, float]) -> LeadSource:
        return LeadSource(contents.without_gaps(), list(scales), list(scales.values()), per_frame)

    units = {k: hints.units or voltage_unit(contents.channels[k].unit) for k in roles}
    scales = {k: scale for k in roles if (scale := hints.uv_per_count or UV_PER_UNIT.get(units[k] or ""))}
    searched = {k: scale for k, scale in scales.items() if roles[k] is LeadRole.ABDOMINAL}
    if searched and fs >= MIN_FS_HZ and (spans := impossible_spans_uv(stored(searched), fs)):
        which = listing(names[list(searched)[row]] for row in spans)
        notes.append(
            f"The stated unit gives {which} an impossible size for an ECG, about "
            f"{next(iter(spans.values())):.3g} uV from trough to peak. {_SCALE_ADVICE}"
        )
    if unknown := [k for k in roles if k not in scales]:
        ecg = [k for k in unknown if roles[k] is not LeadRole.OTHER] or unknown
        guess = likely_unit(stored(dict.fromkeys(ecg, 1.0)), fs)
        scales |= dict.fromkeys(unknown, UV_PER_UNIT[guess])
        garbled = [unit for k in unknown if not is_uncalibrated(unit := contents.channels[k].unit)]
        cause = f"The unit {garbled[0]!r} is not a known voltage" if garbled else "No unit is stated"
        notes.append(
            f"{cause} for {listing(names[k] for k in unknown)}; {guess} was assumed from the size of the "
            f"values. {_SCALE_ADVICE}"
        )
    return [scales[k] for k in roles]


def _start_time(start: datetime | None, zone: tzinfo, notes: list[str]) -> datetime | None:
    if start is None or start.tzinfo:
        return start
    notes.append(f"The start time has no time zone; it was taken as {zone}.")
    return start.replace(tzinfo=zone).astimezone(UTC)


def _contraction_channel(contents: Contents, k: int, names: list[str], frame_hz: float) -> ContractionChannel:
    channel = contents.channels[k]
    source, stride = without_padding(LeadSource(contents, [k], [1.0], channel.per_frame))
    return ContractionChannel(
        source,
        float(f"{frame_hz * channel.per_frame / stride:.12g}"),
        name=names[k],
        unit="" if is_uncalibrated(channel.unit) else channel.unit,
    )


def _unique_names(channels: Sequence[FileChannel]) -> list[str]:
    names = [channel.name or f"lead {k + 1}" for k, channel in enumerate(channels)]
    counts = Counter(names)
    return [name if counts[name] == 1 else f"{name} #{k + 1}" for k, name in enumerate(names)]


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
