import numpy as np
import pytest

from tests.emergencies.conftest import CHUNK_S, CLINIC_PHONE, MOTHER_BPM, rate, seen_when


# At 70 bpm the rule itself waits a minute, and the chunk that completes it must still arrive.
@pytest.mark.parametrize(("to_bpm", "within_s"), [(40, 60), (55, 60), (70, 60 + CHUNK_S)])
def test_a_deep_fall_is_critical_in_time_and_the_wearer_is_told_to_call(bedside, to_bpm, within_s):
    her = bedside(130, fhr_bpm=rate((62, 140), (70, to_bpm)))
    her.play(60)
    assert her.open_alerts() == []
    her.expect("critical", by_s=62 + within_s)
    live = her.live()
    assert live["advice"]["code"] == "call_now" and CLINIC_PHONE in live["advice"]["text"]
    assert live["latest"]["hint"] == live["advice"]["text"]


def test_a_bradycardia_that_was_there_before_the_patch_is_critical_within_two_minutes(bedside):
    bedside(120, fhr_bpm=rate((0, 65))).expect("critical", by_s=120)


def test_a_fall_to_the_mothers_own_rate_alerts_within_two_minutes(bedside):
    her = bedside(190, fhr_bpm=rate((62, 140), (72, MOTHER_BPM)))
    her.play(60)
    her.expect("critical", by_s=62 + 120)


@pytest.mark.parametrize("normal_s", [0, 60])
@pytest.mark.parametrize("hidden_by", ["a faint fetus", "a loose patch"])
def test_70_bpm_seen_25_s_of_each_minute_is_critical_within_two_minutes(bedside, normal_s, hidden_by):
    def visible(t):
        return (t < normal_s) | (t % 60 < 25)

    fhr_bpm = rate((normal_s - 1, 140), (normal_s, 70))
    her = bedside(normal_s + 120, fhr_bpm=fhr_bpm, fetal_uv=seen_when(visible))
    if hidden_by == "a loose patch":
        her.samples[~visible(np.linspace(0, normal_s + 120, len(her.samples), endpoint=False))] = 0
    her.play(normal_s)
    her.expect("critical", by_s=normal_s + 120)


@pytest.mark.parametrize(("fall_s", "low_s"), [(10, 10), (30, 0)])
def test_a_fall_to_60_bpm_and_then_no_fetal_beats_is_critical_within_30_s_of_the_loss(bedside, fall_s, low_s):
    lost_s = 63 + fall_s + low_s
    her = bedside(480, fhr_bpm=rate((63, 140), (63 + fall_s, 60)), fetal_uv=seen_when(lambda t: t < lost_s))
    her.play(60)
    alert = her.expect("critical", by_s=lost_s + 30)
    assert her.live()["advice"]["urgent"]
    her.play(480)
    assert any(each["id"] == alert["id"] and each["ongoing"] for each in her.open_alerts())


@pytest.mark.parametrize(("first_bpm", "first", "for_s"), [(105, "warning", 600), (92, "critical", 180)])
def test_a_fall_to_60_bpm_sounds_within_a_minute_though_a_milder_one_was_acknowledged(
    bedside, first_bpm, first, for_s
):
    fall_s = 60 + for_s + 2
    corners = (55, 140), (60, first_bpm), (fall_s, first_bpm), (fall_s + 5, 60)
    her = bedside(fall_s + 68, fhr_bpm=rate(*corners), mhr_bpm=76)
    her.play(60 + for_s)
    assert her.open_alerts()[0]["severity"] == first
    her.acknowledge_all()
    her.expect("critical", by_s=fall_s + 60)


def test_a_heart_that_is_lost_in_an_acknowledged_bradycardia_sounds_within_30_s(bedside):
    her = bedside(220, fhr_bpm=rate((55, 140), (60, 70)), fetal_uv=seen_when(lambda t: t < 183))
    her.play(180)
    her.acknowledge_all()
    her.expect("critical", by_s=183 + 30)


def test_an_acknowledged_bradycardia_stays_on_the_ward_and_sounds_again_until_it_recovers(bedside):
    her = bedside(720, fhr_bpm=rate((55, 140), (60, 73), (560, 73), (570, 140)))
    her.play(240)
    her.acknowledge_all()
    her.play(480)
    first = her.tile()["open_alerts"][0]
    assert (first["severity"], first["ongoing"], first["sounding"]) == ("critical", True, False)
    assert her.live()["advice"]["code"] == "call_now"
    her.play(540)
    her.expect("critical", by_s=240 + 300)
    her.acknowledge_all()
    her.play(720)
    assert her.open_alerts() == [] and her.live()["advice"] is None


def test_a_brief_return_between_two_falls_is_no_acceleration_and_no_comfort(admin, bedside):
    corners = (120, 138), (150, 75), (300, 75), (320, 130), (380, 130), (400, 75)
    her = bedside(900, fhr_bpm=rate(*corners), mhr_bpm=96)
    her.play(900)
    events = [event["kind"] for event in admin.get(f"/v1/recordings/{her.id}/events").json["events"]]
    assert "deceleration" in " ".join(events) and "acceleration" not in events
    tile = her.tile()
    assert (tile["category"], tile["worst_alert"]["severity"]) == ("pathological", "critical")


def test_a_tachyarrhythmia_is_critical(bedside):
    her = bedside(400, fhr_bpm=rate((58, 140), (62, 230)))
    her.play(300)
    her.expect("critical", by_s=62 + 300 + 30, kind="high_rate")


def test_a_rhythm_that_is_irregular_throughout_is_a_warning(bedside):
    intervals_s = np.random.default_rng(0).choice([0.43, 0.43, 0.28, 0.58], 1200)
    her = bedside(480, fetal_beats_s=np.cumsum(intervals_s))
    her.play(480)
    her.expect("warning", by_s=480, kind="irregular_rhythm")


def test_a_mother_over_120_bpm_for_ten_minutes_is_a_warning(bedside):
    her = bedside(720, fhr_bpm=rate((0, 150)), mhr_bpm=128)
    her.play(540)
    assert her.open_alerts() == []
    her.play(720)  # slow rules are tried once a minute
    her.expect("warning", by_s=720, kind="maternal_tachycardia")
    assert her.live()["advice"]["code"] == "call_clinic"


def test_her_own_rules_are_applied_to_her_stream(admin, patient_id, bedside):
    admin.put(f"/v1/patients/{patient_id}/alert-rules", json={"low_rate": {"below_bpm": 130}})
    bedside(90, fhr_bpm=rate((0, 120))).expect("warning", by_s=90, kind="low_rate")


def test_a_well_baby_with_an_acceleration_a_brief_dip_and_a_dropout_raises_nothing(bedside):
    corners = (60, 140), (70, 165), (100, 165), (110, 140), (150, 140), (160, 105), (170, 105), (180, 140)
    her = bedside(360, fhr_bpm=rate(*corners), fetal_uv=seen_when(lambda t: (t < 240) | (t > 265)))
    while her.now_s < 360:
        her.step()
    assert her.live()["alerts"] == [] and her.live()["advice"] is None
