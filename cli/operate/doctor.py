"""Examining the settings and each service, and saying what to do about each fault."""

import difflib
import os
from collections.abc import Callable, Iterator

from cli.operate import service_checks, work_checks
from cli.operate.verdicts import CheckResult, Remarks, Verdict
from dsp.errors import DspError
from dsp.methods.registry import get_method
from store.errors import StoreError
from store.infrastructure.logs import redacted
from store.service import Store
from store.settings import Settings

_NOT_SETTINGS = ("FECG_URL", "FECG_KEY", "FECG_TEST_DATA", "FECG_STACK_FOLDER")


def _check_settings(store: Store) -> Remarks:
    settings = store.settings
    known = [f"FECG_{name.upper()}" for name in Settings.model_fields]
    for name in sorted(os.environ):
        if name.startswith("FECG_") and name not in (*known, *_NOT_SETTINGS):
            likely = "".join(
                f"; did you mean {match}?" for match in difflib.get_close_matches(name, known, 1)
            )
            yield Verdict.WARNING, f"{name} is not a setting{likely}"
    if settings.database_url is not None and settings.s3_bucket is None:
        yield Verdict.WARNING, "without FECG_S3_BUCKET every process must see the same data folder"
    yield Verdict.OK, f"valid; the default method is {get_method(settings.default_method).name}"


def _cause(error: BaseException) -> str:
    """With the driver's own words, which logs and answers leave out but an operator needs."""
    if error.__cause__ is None:
        return str(error)
    inner = str(getattr(error.__cause__, "orig", error.__cause__)).partition("\n")[0]
    return redacted(f"{error} ({inner})")


# Each check's subject, the check, and the subjects that must be sound before it makes sense.
_CHECKS: tuple[tuple[str, Callable[[Store], Remarks], tuple[str, ...]], ...] = (
    ("settings", _check_settings, ()),
    ("database", service_checks.check_database, ()),
    ("objects", service_checks.check_objects, ()),
    ("objects", service_checks.check_ownership, ("database", "objects")),
    ("broker", service_checks.check_broker, ()),
    ("scratch", service_checks.check_disks, ()),
    ("sign-on", service_checks.check_sign_on, ()),
    ("processes", work_checks.check_processes, ("database",)),
    ("workers", work_checks.check_workers, ("database", "broker")),
    ("alerts", work_checks.check_contacts, ()),
    ("alerts", work_checks.check_deliveries, ("database",)),
    ("erasures", work_checks.check_erasures, ("database",)),
)


def examine(store: Store) -> Iterator[CheckResult]:
    failed: set[str] = set()
    for subject, check, needs in _CHECKS:
        if failed.isdisjoint(needs):
            try:
                yield from (CheckResult(subject, *remark) for remark in check(store))
            except (StoreError, DspError) as error:
                failed.add(subject)
                yield CheckResult(subject, Verdict.FAILED, _cause(error))
