"""An analysis as files that other tools open. API, dashboard and command line all read `EXPORTS`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import IO

from dsp.export import edf, fhir, tables, wfdb
from dsp.export.exportable import Exportable

__all__ = ["EXPORTS", "Export", "Exportable"]


@dataclass(frozen=True)
class Export:
    """`write` only ever appends to its file. A file's name is `Exportable.record_name` and `suffix`."""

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
        "fqrs": Export("Fetal beats (WFDB annotations)", ".fqrs", _BINARY, wfdb.write_fetal_beats),
        "mqrs": Export("Maternal beats (WFDB annotations)", ".mqrs", _BINARY, wfdb.write_maternal_beats),
        "wfdb": Export(
            "Extracted ECG (WFDB, zipped)", "-extracted.zip", "application/zip", wfdb.write_record
        ),
        "edf": Export("Extracted ECG (EDF+)", "-extracted.edf", _BINARY, edf.write_edf),
        "fhir": Export("Observations (FHIR R4)", "-fhir.json", "application/fhir+json", fhir.write_bundle),
    }
)
