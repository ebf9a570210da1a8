"""A program written against a release keeps working."""

import json
import os
import subprocess
import sys
import warnings
from importlib import import_module
from pathlib import Path

import pytest

from dsp.compat.aliases import ALIASES

RELEASE = "ba5c8ca"
PROJECT = Path(__file__).parents[2]
# What the release's docs name beyond its `__all__` lists.
DOCUMENTED = (
    "api.access:allow",
    "dsp.benchmark.noise:add_motion",
    "dsp.patterns.reference:mean_intervals",
    "migrations.draft:draft",
    "workers.runner:HANDLERS",
    "workers.scheduler:duties",
)


def describe(checkout, scratch):
    script = Path(__file__).with_name("interface.py")
    subprocess.run([sys.executable, script, scratch / "interface.json"], cwd=checkout, check=True)
    return json.loads((scratch / "interface.json").read_text())


def load(name):
    module, _, attribute = name.partition(":")
    return getattr(import_module(module), attribute)


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    archive = subprocess.run(["git", "archive", RELEASE], cwd=PROJECT, capture_output=True)
    if archive.returncode:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"this checkout lacks the commit {RELEASE}")
    folder = tmp_path_factory.mktemp("released")
    subprocess.run(["tar", "-x"], input=archive.stdout, cwd=folder, check=True)
    return describe(folder, folder)


@pytest.fixture(scope="module")
def today(tmp_path_factory):
    return describe(PROJECT, tmp_path_factory.mktemp("today"))


def test_the_release_is_what_was_described(released):
    assert (
        "store.ledger:give_back" in released["defined"]
        and "store.jobs.ledger:claim" not in released["defined"]
    )
    assert "GET /v1/recordings answer.items.status=done" in released["routes"]


@pytest.mark.parametrize("kind", ["routes", "flags", "settings"])
def test_nothing_that_was_offered_is_gone(released, today, kind):
    gone = set(released[kind]) - set(today[kind])
    assert not {fact for fact in gone if not (" body" in fact and fact.endswith(" is required"))}


def test_no_field_of_a_released_request_has_become_required(released, today):
    before = set(released["routes"])
    added = [fact for fact in today["routes"] if " body" in fact and fact.endswith(" is required")]
    parents = {fact.rpartition(".")[0] for fact in before if " body." in fact}
    assert not [fact for fact in added if fact not in before and fact.rpartition(".")[0] in parents]


def accepts_old_calls(old, new):
    positional = [[name for name, by_position, _ in each if by_position] for each in (old, new)]
    required = [{name for name, _, is_required in each if is_required} for each in (old, new)]
    names = [{name for name, *_ in each} for each in (old, new)]
    return (
        positional[1][: len(positional[0])] == positional[0]
        and required[1] <= required[0]
        and names[0] <= names[1]
    )


def test_every_exported_name_keeps_its_members_and_arguments(released, today):
    broken = []
    for name, members in released["exported"].items():
        current = today["exported"].get(name, {})
        for member, old in members.items():
            if member not in current or (old and not accepts_old_calls(old, current[member] or [])):
                broken.append(f"{name} {member}")
    assert not broken


def test_what_was_public_imports_without_a_warning(released):
    with warnings.catch_warnings():
        warnings.simplefilter("error", DeprecationWarning)
        assert all(load(name) is not None for name in (*released["exported"], *DOCUMENTED))


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_every_released_function_and_class_can_still_be_imported(released):
    def is_gone(name):
        try:
            return not callable(load(name))
        except (ImportError, AttributeError):
            return True

    assert not list(filter(is_gone, released["defined"]))


@pytest.mark.parametrize("old", ALIASES)
def test_an_old_name_warns_and_gives_the_new_thing(old):
    new = ALIASES[old]
    if ":" not in old:  # a whole module
        name = next(name for name in reversed(vars(import_module(new))) if not name.startswith("_"))
        old, new = f"{old}:{name}", f"{new}:{name}"
    with pytest.warns(DeprecationWarning, match=f"is now {new.replace(':', '.')}"):
        if "." in old.partition(":")[2]:  # an attribute
            owner, _, attribute = old.rpartition(".")
            instance = object.__new__(load(owner))
            object.__setattr__(instance, new.rpartition(".")[2], "its value")
            assert getattr(instance, attribute) == "its value"
        else:
            assert load(old) is load(new)


def test_a_name_that_never_existed_is_still_an_error():
    with pytest.raises(ImportError):
        from store.ledger import no_such_name  # noqa: F401
    with pytest.raises(AttributeError):
        load("store.tables.recordings:NoSuchName")
