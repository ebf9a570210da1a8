import csv
import io

import numpy as np
import pyedflib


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
