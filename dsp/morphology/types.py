"""What is measured on an averaged fetal beat."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class MorphologyWindow:
    """One averaged beat. A figure that cannot be measured is None, and `reasons` says why.

    Every field is plain JSON data, so `MorphologyWindow(**json)` restores a stored window.
    `uncertainty` and `reasons` are keyed by a figure's name; `marks_ms` counts from the R peak.
    An uncertainty is one standard deviation, due to noise alone. `beat_uv` and the amplitudes belong to
    one mix of the abdominal leads, `lead_weights`. Where the T wave is too flat to measure, `t_qrs_below`
    bounds the size of T/QRS.
    """

    start_s: float
    end_s: float
    n_beats: int
    rr_ms: float | None = None
    pr_ms: float | None = None
    qrs_ms: float | None = None
    qt_ms: float | None = None
    qtc_bazett_ms: float | None = None
    qtc_fridericia_ms: float | None = None
    st_level_uv: float | None = None
    st_slope_uv_per_s: float | None = None
    t_qrs: float | None = None
    uncertainty: dict[str, float] = field(default_factory=dict)
    reasons: dict[str, str] = field(default_factory=dict)
    marks_ms: dict[str, float] = field(default_factory=dict)
    beat_uv: list[float] = field(default_factory=list)
    beat_start_ms: float = 0.0
    beat_fs_hz: float | None = None
    lead_weights: list[float] = field(default_factory=list)
    t_qrs_below: float | None = None
    delineator: str | None = None

    def __repr__(self) -> str:
        figures = {name: getattr(self, name) for name in ("pr_ms", "qrs_ms", "qt_ms", "t_qrs")}
        known = "".join(f", {name}={value:g}" for name, value in figures.items() if value is not None)
        return f"MorphologyWindow({self.start_s:g} to {self.end_s:g} s, {self.n_beats} beats{known})"
