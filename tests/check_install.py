"""Install the committed project outside the checkout, from a wheel and from a git URL, and use it.

Run by `make check-install`. It needs a package index, which is why it is not among the tests.
"""

import json
import re
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from tests.support.service import simulated_edf
from tests.support.stack import Stack, wait_for_result

PROJECT = Path(__file__).parents[1]
UV = [sys.executable, "-m", "uv", "--quiet", "--native-tls"]


def run(*command, cwd):
    return subprocess.run(command, cwd=cwd, check=True, stdout=subprocess.PIPE, text=True).stdout


def check(source, folder):
    folder.mkdir()
    run(*UV, "venv", "--python", sys.executable, "venv", cwd=folder)
    run(*UV, "pip", "install", "--python", "venv", "-c", PROJECT / "requirements-dev.txt", source, cwd=folder)
    fecg = folder / "venv/bin/fecg"
    (folder / "a.edf").write_bytes(simulated_edf()[0])
    result = json.loads(run(fecg, "analyze", "a.edf", "--json", cwd=folder))
    assert 65 <= len(result["fetal_beats_s"]) <= 72, result["fetal_beats_s"]

    with Stack(folder, "--api-workers=1", "--live-workers=1", command=[fecg]) as stack:
        demo = re.search(r"/recordings/(\S+)", stack.output).group(1)
        assert wait_for_result(stack.client, demo)["summary"]["coverage"] > 0.9
        for page in ("/", "/docs", "/static/vendor/swagger-ui/swagger-ui.css"):
            assert stack.client.get(page, follow_redirects=True).is_success, page
    print(f"installed from {folder.name}: fecg analyze and fecg up work")


def main():
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        run(*UV, "build", "--wheel", "--out-dir", folder, PROJECT, cwd=folder)
        sources = {"wheel": next(folder.glob("*.whl")), "git": f"git+{PROJECT.as_uri()}"}
        with ThreadPoolExecutor(2) as pool:
            list(pool.map(check, sources.values(), [folder / name for name in sources]))


if __name__ == "__main__":
    main()
