"""Install the committed project outside the checkout, from a wheel and from a git URL, and use it.

Run by `make check-install`. It needs a package index, which is why it is not among the tests.
"""

import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.support.service import simulated_edf
from tests.support.stack import Stack, wait_for_result

PROJECT = Path(__file__).parents[1]
UV = [sys.executable, "-m", "uv", "--quiet", "--native-tls"]


def run(*command, cwd):
    return subprocess.run(command, cwd=cwd, check=True, stdout=subprocess.PIPE, text=True).stdout


def install(source, folder):
    """Returns the project's files, each with its checksum."""
    folder.mkdir()
    run(*UV, "venv", "--python", sys.executable, "venv", cwd=folder)
    run(*UV, "pip", "install", "--python", "venv", "-c", PROJECT / "requirements-dev.txt", source, cwd=folder)
    (record,) = folder.glob("venv/lib/*/site-packages/fecg_cloud-*.dist-info/RECORD")
    return {line for line in record.read_text().splitlines() if not re.match(r"\.\./|fecg_cloud-", line)}


def use(folder):
    fecg = folder / "venv/bin/fecg"
    (folder / "a.edf").write_bytes(simulated_edf()[0])
    result = json.loads(run(fecg, "analyze", "a.edf", "--json", cwd=folder))
    assert 65 <= len(result["fetal_beats_s"]) <= 72, result["fetal_beats_s"]

    with Stack(folder, "--api-workers=1", "--live-workers=1", command=[fecg]) as stack:
        demo = re.search(r"/recordings/(\S+)", stack.output).group(1)
        assert wait_for_result(stack.client, demo)["summary"]["coverage"] > 0.9
        for page in ("/", "/docs", "/static/vendor/swagger-ui/swagger-ui.css"):
            assert stack.client.get(page, follow_redirects=True).is_success, page


def main():
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        run(*UV, "build", "--wheel", "--out-dir", folder, PROJECT, cwd=folder)
        from_wheel = install(next(folder.glob("*.whl")), folder / "wheel")
        from_git = install(f"git+{PROJECT.as_uri()}", folder / "git")
        differing = sorted({line.partition(",")[0] for line in from_wheel ^ from_git})
        assert not differing, f"the wheel and the last commit differ in {differing}"
        use(folder / "git")
    print("a wheel and the git URL install the same files, and fecg analyze and fecg up work")


if __name__ == "__main__":
    main()
