"""Keeps the old names in `aliases` importable, each with a `DeprecationWarning` that gives the new one.

Importing this package adds a finder to the import system. It makes a stand-in for a module that has
moved, and gives a module that has lost a name a `__getattr__` (PEP 562) that forwards it.
"""

import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

from dsp.compat.aliases import ALIASES

_WITH_OLD_NAMES = {old.partition(":")[0] for old in ALIASES if ":" in old}


def _warn(old: str, new: str) -> None:
    message = f"{old} is now {new}".replace(":", ".")
    warnings.warn(message, DeprecationWarning, stacklevel=3)


def _forward(module: ModuleType) -> None:
    own_getattr = vars(module).get("__getattr__")
    moved_to = ALIASES.get(module.__name__)

    def forwarded(name: str) -> Any:
        old = f"{module.__name__}:{name}"
        new = ALIASES.get(old) or (moved_to and not name.startswith("__") and f"{moved_to}:{name}")
        if new:
            home, _, new_name = new.partition(":")
            value = getattr(import_module(home), new_name)
            _warn(old, new)
            return value
        if own_getattr:
            return own_getattr(name)
        raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")

    vars(module)["__getattr__"] = forwarded


def _forwarding_property(old: str, new: str) -> property:
    def forwarded(instance: object) -> Any:
        _warn(old, new)
        return getattr(instance, new.rpartition(".")[2])

    return property(forwarded)


class _ForwardingLoader(SourceFileLoader):
    """Loads a module that is still in its place, and then adds its old names."""

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        _forward(module)
        for old, new in ALIASES.items():
            home, _, name = old.partition(":")
            if home == module.__name__ and "." in name:
                owner, attribute = name.split(".")
                setattr(getattr(module, owner), attribute, _forwarding_property(old, new))


class _AliasFinder:
    """Also the loader of the stand-ins, which are empty but for their `__getattr__`."""

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name in ALIASES:
            return ModuleSpec(name, self)  # type: ignore[arg-type]
        spec = PathFinder.find_spec(name, path) if name in _WITH_OLD_NAMES else None
        if spec and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _ForwardingLoader(spec.loader.name, spec.loader.path)
        return spec

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        _forward(module)


sys.meta_path.insert(0, _AliasFinder())
