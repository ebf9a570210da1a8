import re
from pathlib import Path

from pydantic import BaseModel

from store.settings import Settings


def written(default):
    if default in (None, "", ()) or isinstance(default, BaseModel):
        return "unset"
    return str(default).removesuffix(".0")


def test_every_setting_is_documented_with_its_default():
    page = (Path(__file__).parents[2] / "docs/settings.md").read_text()
    documented = dict(re.findall(r"^\| `(FECG_\w+)` \| `?([^`|]+)`? \|", page, re.M))
    defaults = {
        f"FECG_{name.upper()}": written(field.default) for name, field in Settings.model_fields.items()
    }
    assert documented == defaults
