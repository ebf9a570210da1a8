"""The README's lines work as pasted."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from cli.remote.client import DEFAULT_URL

README = Path(__file__).parents[2] / "README.md"


def test_the_first_steps_lead_from_a_simulated_file_to_a_critical_alert(stack, tmp_path):
    setting_up, *steps = re.findall(r"^```sh\n(.*?)^```", README.read_text(), re.M | re.S)
    assert setting_up.startswith("make run")  # for which `stack` stands, on a free port
    (tmp_path / ".venv").symlink_to(sys.prefix)
    (tmp_path / "fecg-data").symlink_to(stack.data_dir)
    script = "".join(steps).replace(DEFAULT_URL, stack.url)
    script = re.sub(r"^fecg stream .*", r"\g<0> --speed 0", script, flags=re.M)  # not in real time
    environment = {name: value for name, value in os.environ.items() if "proxy" not in name.lower()}

    ran = subprocess.run(
        ["bash", "-ec", script], cwd=tmp_path, env=environment, capture_output=True, text=True
    )

    assert ran.returncode == 0, ran.stderr
    assert "median 14" in ran.stdout and (tmp_path / "belly.png").stat().st_size
    recording, rates = (json.loads(line) for line in ran.stdout.splitlines() if line.startswith("{"))
    assert recording["status"] == "done" and rates["bpm"][120] == pytest.approx(140, abs=10)
    alerts = stack.client.get("/v1/alerts", params={"patient_id": recording["patient_id"]}).json()["items"]
    assert ("low_rate", "critical") in [(alert["kind"], alert["severity"]) for alert in alerts]


def test_every_link_in_the_docs_leads_to_a_page_and_a_heading():
    def anchors(page):
        headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
        return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}

    pages = [README, *README.with_name("docs").glob("*.md")]
    broken = []
    for page in pages:
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {path}#{anchor}")
    assert not broken
    assert not [page.name for page in pages[1:] if f"(docs/{page.name})" not in README.read_text()]
