import csv
import io

import numpy as np
import pyedflib
from pypdf import PdfReader

from tests.support.service import run_jobs, simulated_edf, upload


def test_every_listed_export_downloads(admin, analysed):
    kinds = admin.get("/v1/exports").json["items"]
    assert len(kinds) >= 8
    for kind in kinds:
        with admin.get(f"{analysed}/exports/{kind['name']}") as answer:
            assert (answer.status_code, answer.mimetype) == (200, kind["media_type"])
            assert answer.content_length == len(answer.data) > 0
    assert "fhir" in admin.get(f"{analysed}/exports/xml").json["detail"]


def test_exports_hold_what_the_routes_serve(admin, analysed, tmp_path):
    rows = list(csv.DictReader(io.StringIO(admin.get(f"{analysed}/exports/rates").data.decode("utf-8-sig"))))
    served = np.array(admin.get(f"{analysed}/fhr").json["bpm"], float)
    np.testing.assert_allclose([float(row["fhr_bpm"] or "nan") for row in rows], served, atol=0.06)

    (tmp_path / "out.edf").write_bytes(admin.get(f"{analysed}/exports/edf").data)
    fetal = admin.get(f"{analysed}/waveforms/extracted?max_points=20000").json["channels"][0]["uv"]
    with pyedflib.EdfReader(str(tmp_path / "out.edf")) as edf:
        np.testing.assert_allclose(edf.readSignal(0), fetal, atol=0.1)


def test_the_report_names_the_patient_and_her_alerts(admin, store, patient_id):
    admin.put("/v1/alert-rules", json={"low_rate": {"duration_s": 15}})
    path = upload(admin, patient_id, {"slow.edf": simulated_edf(fhr_bpm=97)[0]}).location
    run_jobs(store)
    text = " ".join(
        page.extract_text() for page in PdfReader(io.BytesIO(admin.get(f"{path}/report").data)).pages
    )
    assert "P-1" in text
    assert "below 110 bpm" in text
