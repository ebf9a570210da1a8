"""What `fecg doctor` reports."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum


class Verdict(StrEnum):
    OK = "ok"
    WARNING = "warning"
    FAILED = "failed"


@dataclass(frozen=True)
class CheckResult:
    subject: str
    verdict: Verdict
    detail: str


Remarks = Iterator[tuple[Verdict, str]]
