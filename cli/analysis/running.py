"""Analysing one recording as `fecg analyze` was asked to, and exporting the result."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, tzinfo
from pathlib import Path
from zoneinfo import ZoneInfo

from cli.analysis.compiling import compile_notice
from cli.analysis.findings import Findings
from cli.analysis.spool import WaveformSpool
from cli.errors import CommandError
from cli.terminal import writing
from dsp import pipeline
from dsp.arrays import Floats
from dsp.formats import Hints
from dsp.methods.custom import load_method
from dsp.recording import Recording


@dataclass(frozen=True)
class AnalysisRequest:
    """The command's options. The method goes by name, so that this can be sent to another process."""

    hints: Hints
    method: str
    params: Mapping[str, str]
    morphology: bool | str
    weeks: float | None
    exports: Sequence[str]
    out: Path
    force: bool

    @property
    def time_zone(self) -> tzinfo:
        """That of the clock in what is written: the one in which the file's own was read."""
        return ZoneInfo(self.hints.time_zone) if self.hints.time_zone else UTC

    def analyze(
        self,
        name: str,
        recording: Recording,
        reference_s: Floats | None,
        spool: WaveformSpool | None,
        progress: Callable[[float], None] | None = None,
    ) -> Findings:
        with compile_notice():
            result = pipeline.analyze(
                recording,
                load_method(self.method),
                self.params,
                morphology=self.morphology,
                keep_waveforms=False,
                on_waveforms=spool.add if spool else None,
                progress=progress,
            )
            return Findings.of(name, recording, result, self.weeks, reference_s)

    def export(self, findings: Findings, spool: WaveformSpool) -> Iterator[Path]:
        """Write the exports one by one, or none if one of them would replace a file."""
        if not self.exports:
            return
        from dsp.export import EXPORTS, Exportable

        recording, stem = findings.recording, Path(findings.name).stem
        source = Exportable(
            findings.result,
            stem,
            recording.fs,
            recording.started_at,
            waveforms=spool.pieces,
            uterine=findings.uterine,
            pattern=findings.pattern,
            time_zone=self.time_zone,
        )
        paths = {name: self.out / f"{source.record_name}{EXPORTS[name].suffix}" for name in self.exports}
        # NAME.fqrs is also what a record's reference beats are called.
        if taken := [str(path) for path in paths.values() if path.exists() and not self.force]:
            raise CommandError(
                f"nothing was exported: {', '.join(taken)} would be replaced; give --force or --out"
            )
        for name, path in paths.items():
            with writing(path), path.open("wb") as file:
                EXPORTS[name].write(source, file)
            yield path
