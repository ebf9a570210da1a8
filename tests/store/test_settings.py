import re
from pathlib import Path

from store.settings import Settings


def test_every_setting_is_documented_with_its_default():
    page = (Path(__file__).parents[2] / "docs/settings.md").read_text()
    documented = dict(re.findall(r"^\| `(FECG_\w+)` \| `?([^`|]+)`? \|", page, re.M))
    defaults = {
        f"FECG_{name.upper()}": "unset" if field.default in (None, "") else str(field.default)
        for name, field in Settings.model_fields.items()
    }
    assert documented == defaults
