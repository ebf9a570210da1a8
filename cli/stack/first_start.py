"""What a new data folder gets: an admin's key and password, and a simulated recording."""

import shlex

from cli.stack.demo import upload_demo_file
from store.accounts.keys import create_key
from store.accounts.users import create_first_admin
from store.options import get_option, set_option
from store.service import Store
from store.tables.access import Role

WELCOMED = "welcomed"


def welcome(store: Store, url: str) -> list[str]:
    """The lines to print. On the first start they hold the only copy of a key and a password."""
    with store.write() as session:
        if get_option(session, WELCOMED):
            folder = f"--data-dir {shlex.quote(str(store.settings.data_dir))}"
            return [
                f"For a new key:      fecg keys create --role admin {folder}",
                f"For a new password: fecg users reset-password admin {folder}",
            ]
        set_option(session, WELCOMED, True)
        lines = [f"Admin key: {create_key(session, Role.ADMIN, name='first start')}"]
        if admin := create_first_admin(session):
            lines.append("Dashboard: sign in as {} with the password {}".format(*admin))
    return [
        *lines,
        "Keep them: they are shown only this once.",
        f"A simulated recording is queued: {url}/recordings/{upload_demo_file(store)}",
        "The very first result takes a minute or so, while the signal code is compiled.",
    ]
