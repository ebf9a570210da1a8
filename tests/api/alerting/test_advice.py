import re
from itertools import product

import pytest

from dsp.alerts import AlertKind, Severity
from store.alerting.advice import AdviceCode, advice_for, worded
from store.alerting.state import is_stream_fault
from store.settings import Settings
from store.tables.alerts import Alert
from store.tables.base import utcnow
from tests.api.alerting.conftest import CRITICAL, WARNING

SETTINGS = Settings(clinic_phone="+44 20 7946 0000")
EARLIER = utcnow()


def alert(kind, severity=WARNING, **columns):
    return Alert(kind=AlertKind(kind), severity=severity, **columns)


@pytest.mark.parametrize(
    ("alerts", "code"),
    [
        ([alert("signal_loss"), alert("low_rate", CRITICAL), alert("not_analysed")], "call_now"),
        ([alert("low_rate", CRITICAL, acknowledged_at=EARLIER)], "call_now"),
        ([alert("low_rate", CRITICAL, ended_at=EARLIER)], "call_now"),
        ([alert("low_rate", CRITICAL, ended_at=EARLIER, acknowledged_at=EARLIER)], None),
        ([alert("signal_loss", CRITICAL)], "call_now_no_heartbeat"),
        ([alert("signal_loss"), alert("clock_wrong", ended_at=EARLIER)], "check_patch"),
        ([alert("signal_loss", ended_at=EARLIER)], None),
        ([alert("maternal_tachycardia")], "call_clinic"),
        ([alert("not_analysed"), alert("signal_loss")], "not_monitored"),
    ],
)
def test_the_advice_follows_the_most_pressing_open_alert(alerts, code):
    advice = advice_for(alerts, SETTINGS)
    assert (advice and advice.code) == code


def test_every_finding_that_goes_on_gives_the_number_to_call():
    for kind, severity in product(AlertKind, Severity):
        advice = advice_for([alert(kind, severity)], SETTINGS)
        assert SETTINGS.clinic_phone in advice.text
        assert advice.urgent == (severity is CRITICAL and not is_stream_fault(kind))


def test_no_advice_reassures_and_all_reads_well_without_a_number():
    for code in AdviceCode:
        assert not re.search(r"\b(well|fine|normal|healthy|safe|None)\b|\{", worded(code, Settings()).text)
