"""Someone's own method, named as `package.module:name`.

Loading one runs its module, so only commands on the user's own machine may call this. The server looks
methods up in `registry` alone.
"""

import sys
from dataclasses import replace
from importlib import import_module
from inspect import getdoc, signature
from pathlib import Path

from dsp.errors import MethodError
from dsp.method import Method
from dsp.methods.registry import get_method


def is_custom(name: str) -> bool:
    return ":" in name


def load_method(name: str) -> Method:
    """A registered method, or the `Method` or function at `package.module:name`.

    The module may be installed or lie in the current folder. A function takes `Leads`, and optionally
    `Params`, and returns an `Extraction`.
    """
    if not is_custom(name):
        return get_method(name)
    name = name.strip()
    module_name, _, attribute = name.partition(":")
    if not all(part.isidentifier() for part in (*module_name.split("."), attribute)):
        raise MethodError(f"a method of your own is named as package.module:name, got {name!r}")
    if (folder := str(Path.cwd())) not in sys.path:
        sys.path.append(folder)  # last, so that a stray file there cannot stand in for a library
    try:
        found = getattr(import_module(module_name), attribute)
    except (ImportError, AttributeError, SyntaxError) as error:
        raise MethodError(f"cannot load the method {name}: {error}") from error
    if isinstance(found, Method):
        return replace(found, name=name)  # so that no result passes for a registered method's
    if not callable(found):
        raise MethodError(f"{name} must be a dsp.Method or a function, got {type(found).__name__}")
    extract = found if len(signature(found).parameters) > 1 else lambda leads, _: found(leads)
    return Method(name, "custom", (getdoc(found) or name).splitlines()[0], extract)
