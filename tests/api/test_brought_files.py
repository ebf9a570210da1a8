"""Laboratory files give the same channels by upload as they do through `dsp.read`."""

import pytest

import dsp
from tests.dsp.formats.test_brought import BROUGHT
from tests.support.service import run_jobs, upload


@pytest.mark.parametrize("name", BROUGHT)
def test_a_brought_file_is_uploaded_and_analysed(data, admin, store, patient_id, name):
    folder, hints = data / "brought" / name, BROUGHT[name][1]
    sent = upload(admin, patient_id, {path.name: path.read_bytes() for path in folder.iterdir()}, **hints)
    assert sent.status_code == 202, sent.json
    run_jobs(store)
    stored, local = admin.get(f"/v1/recordings/{sent.json['id']}").json, dsp.read(folder, **hints)
    assert (stored["status"], stored["fs"]) == ("done", local.fs)
    assert [channel["role"] for channel in stored["channels"]] == list(local.roles)
    # All are cuts of one record, with the fetus near 125 bpm and the mother near 100. Unknown is allowed.
    fetal_bpm, maternal_bpm = (stored["summary"][f"median_{heart}_bpm"] for heart in ("fhr", "mhr"))
    assert fetal_bpm is None or fetal_bpm == pytest.approx(125, abs=10)
    assert maternal_bpm is None or maternal_bpm == pytest.approx(100, abs=10)
