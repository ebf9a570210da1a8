"""Stop `make` early, with the reason, where the pinned packages have no wheels.

It runs on whatever Python the user has, so it uses nothing newer than Python 3.8.
"""

from __future__ import annotations

import platform
import sys
import sysconfig

OLDEST_PYTHON, NEWEST_PYTHON = (3, 11), (3, 14)
OLDEST_GLIBC = (2, 28)
MACHINES = {"Linux": ("x86_64", "aarch64"), "Darwin": ("arm64",)}
SUPPORTED = (
    "Supported: CPython {}.{} to {}.{}, on Linux with glibc {}.{} or newer (x86-64 or ARM64) "
    "or macOS on Apple silicon. On Windows, use WSL.".format(*OLDEST_PYTHON, *NEWEST_PYTHON, *OLDEST_GLIBC)
)


def obstacle(build: str, python: tuple[int, ...], system: str, machine: str, glibc: str) -> str | None:
    """Why the pins cannot be installed, or None if they can. `glibc` is empty where there is none."""
    if build != "CPython" or not OLDEST_PYTHON <= python <= NEWEST_PYTHON:
        return f"This is {build} {python[0]}.{python[1]}. Choose another, as in `make PYTHON=python3.13`."
    if (system, machine) == ("Darwin", "x86_64"):
        return (
            "This is a Python for Intel Macs. On Apple silicon use an arm64 one; else use deploy/Dockerfile."
        )
    if machine not in MACHINES.get(system, ()):
        return f"This is {system} on {machine}."
    if system == "Linux" and tuple(map(int, (glibc or "0").split(".")[:2])) < OLDEST_GLIBC:
        return f"This Linux has {'glibc ' + glibc if glibc else 'no glibc'}. Use deploy/Dockerfile."
    return None


def main() -> None:
    build = (
        "free-threaded " * bool(sysconfig.get_config_var("Py_GIL_DISABLED"))
        + platform.python_implementation()
    )
    library, release = platform.libc_ver()
    glibc = release if library == "glibc" else ""
    if reason := obstacle(build, sys.version_info[:2], platform.system(), platform.machine(), glibc):
        sys.exit(f"{reason}\n{SUPPORTED}\nTo try all the same: make ANY_PLATFORM=1")


if __name__ == "__main__":
    main()
