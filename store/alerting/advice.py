"""What the wearer is told about her stream's open alerts. No advice ever says that the baby is well."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum

from dsp.alerts import AlertKind, Severity
from store.alerting.state import AlertState, is_open, is_stream_fault
from store.settings import Settings


class AdviceCode(StrEnum):
    """The most pressing first. Apps translate by these values, so none may change its meaning."""

    CALL_NOW = "call_now"
    CALL_NOW_NO_HEARTBEAT = "call_now_no_heartbeat"
    CALL_CLINIC = "call_clinic"
    NOT_MONITORED = "not_monitored"
    CHECK_PATCH = "check_patch"


@dataclass(frozen=True)
class Advice:
    code: AdviceCode
    text: str
    urgent: bool
    phone: str | None


_URGENT = (AdviceCode.CALL_NOW, AdviceCode.CALL_NOW_NO_HEARTBEAT)
_NO_ANSWER = "If no one answers, call the emergency number."
_TEXTS = {
    AdviceCode.CALL_NOW: f"Call {{clinic}} now. This recording needs urgent attention. {_NO_ANSWER}",
    AdviceCode.CALL_NOW_NO_HEARTBEAT: (
        f"Call {{clinic}} now. The baby's heartbeat cannot be picked up. {_NO_ANSWER}"
    ),
    AdviceCode.CALL_CLINIC: (
        "Call {clinic}. A midwife or doctor should look at this recording. Keep recording while you call."
    ),
    AdviceCode.NOT_MONITORED: (
        "Your recording is not being checked at the moment. "
        "If this goes on, or you are worried, call {clinic}."
    ),
    AdviceCode.CHECK_PATCH: (
        "The baby's heartbeat cannot be picked up. Press the patch down and lie on your side. "
        "If it is not back within a few minutes, or you are worried, call {clinic}."
    ),
}


def advice_for(alerts: Iterable[AlertState], settings: Settings) -> Advice | None:
    """The most pressing advice that these alerts call for. None is no reassurance: say nothing then."""
    codes = {_code(alert) for alert in alerts if is_open(alert) and not alert.past}
    code = next((each for each in AdviceCode if each in codes), None)
    return None if code is None else worded(code, settings)


def worded(code: AdviceCode, settings: Settings) -> Advice:
    phone = settings.clinic_phone
    clinic = f"your clinic on {phone}" if phone else "your midwife or doctor"
    return Advice(code, _TEXTS[code].format(clinic=clinic), code in _URGENT, phone)


def _code(alert: AlertState) -> AdviceCode | None:
    """A finding counts until a clinician has seen it, even if it has ended. A technical fault does not."""
    ongoing, critical = alert.ended_at is None, alert.severity is Severity.CRITICAL
    if is_stream_fault(alert.kind):
        return AdviceCode.NOT_MONITORED if ongoing else None
    if alert.kind is not AlertKind.SIGNAL_LOSS:
        return AdviceCode.CALL_NOW if critical else AdviceCode.CALL_CLINIC
    if critical:
        return AdviceCode.CALL_NOW_NO_HEARTBEAT if ongoing else AdviceCode.CALL_CLINIC
    return AdviceCode.CHECK_PATCH if ongoing else None
