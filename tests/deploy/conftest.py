import pytest

from cli.operate.doctor import examine
from store.service import Store
from store.settings import Settings


@pytest.fixture
def store_with(store):
    """Call it for the test's store as seen through other settings."""
    made = []

    def make(**changes):
        made.append(Store(Settings(**dict(store.settings) | changes)))
        return made[-1]

    yield make
    for each in made:
        each.close()


@pytest.fixture
def findings():
    """Call it for the doctor's lines on one subject."""
    return lambda store, subject: "\n".join(
        f"{each.verdict} {each.detail}" for each in examine(store) if each.subject == subject
    )
