"""An analysis as files that other tools open. API, dashboard and command line all read `EXPORTS`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import IO

from dsp.export import contractions, edf, fhir, tables, wfdb
from dsp.export.exportable import Exportable

__all__ = ["EXPORTS", "Export", "Exportable"]


@dataclass(frozen=True)
class Export:
    """One export format. `EXPORTS` holds each under its name.

    Attributes
    ----------
    title, media_type : str
        For a menu, and for an HTTP answer.
    suffix : str
        A file's name is `Exportable.record_name` and this.
    write : callable
        Takes an `Exportable` and a binary file, to which it only ever appends. Those that hold the extracted
        ECG raise `UnsuitableRecording` if the analysis kept none.

    Examples
    --------
    >>> import io, dsp
    >>> result = dsp.analyze(dsp.simulate(20, 500).recording, morphology=False)
    >>> EXPORTS["rates"].write(Exportable(result, "demo", fs=500), file := io.BytesIO())
    >>> file.getvalue().splitlines()[0]
    b'time_s,fhr_bpm,mhr_bpm,quality,flags'
    """

    title: str
    suffix: str
    media_type: str
    write: Callable[[Exportable, IO[bytes]], None]


_BINARY, _CSV = "application/octet-stream", "text/csv"

EXPORTS: Mapping[str, Export] = MappingProxyType(
    {
        "rates": Export("Heart rates (CSV)", "-rates.csv", _CSV, tables.write_rates),
        "beats": Export("Beats (CSV)", "-beats.csv", _CSV, tables.write_beats),
        "morphology": Export("Morphology (CSV)", "-morphology.csv", _CSV, tables.write_morphology),
        "contractions": Export(
            "Contractions (CSV)", "-contractions.csv", _CSV, contractions.write_contractions
        ),
        "uterine": Export("Contraction trace (CSV)", "-uterine.csv", _CSV, contractions.write_uterine_trace),
        "fqrs": Export("Fetal beats (WFDB annotations)", ".fqrs", _BINARY, wfdb.write_fetal_beats),
        "mqrs": Export("Maternal beats (WFDB annotations)", ".mqrs", _BINARY, wfdb.write_maternal_beats),
        "wfdb": Export(
            "Extracted ECG (WFDB, zipped)", "-extracted.zip", "application/zip", wfdb.write_record
        ),
        "edf": Export("Extracted ECG (EDF+)", "-extracted.edf", _BINARY, edf.write_edf),
        "fhir": Export("Observations (FHIR R4)", "-fhir.json", "application/fhir+json", fhir.write_bundle),
    }
)
