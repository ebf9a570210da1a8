import pytest

from tests.emergencies.conftest import CLINIC_PHONE, FS, rate, seen_when

ESCALATION_S = 600


@pytest.mark.parametrize(
    "visible",
    [lambda t: t < 123, lambda t: (t < 123) | ((t - 123) % 60 > 40)],
    ids=["vanishes", "two thirds lost"],
)
def test_losing_the_fetus_beside_a_clean_mother_warns_within_two_minutes_and_escalates(bedside, visible):
    her = bedside(720, fhr_bpm=rate((0, 140)), fetal_uv=seen_when(visible))
    her.play(120)
    warning = her.expect("warning", by_s=123 + 120, kind="signal_loss")
    assert CLINIC_PHONE in her.live()["advice"]["text"]
    her.acknowledge_all()
    her.play(720)
    assert her.expect("critical", by_s=123 + ESCALATION_S)["id"] == warning["id"]


@pytest.mark.parametrize("off_s_a_minute", [60, 40])
def test_a_patch_that_comes_off_warns_within_two_minutes(bedside, off_s_a_minute):
    her = bedside(190, fhr_bpm=rate((0, 140)))
    for start_s in (63, 123, 183):
        her.samples[start_s * FS : (start_s + off_s_a_minute) * FS] = 0
    her.play(60)
    her.expect("warning", by_s=63 + 120, kind="signal_loss")


def test_a_fetus_that_is_never_found_is_not_passed_over(bedside):
    her = bedside(320, fhr_bpm=None)
    her.play(240)
    her.expect(None, by_s=320, kind="signal_loss")
    assert her.live()["latest"]["fhr_bpm"] is None
