"""What a view needs from the application that it runs in."""

from flask import current_app

from store.service import Store

STORE = "fecg_store"


def current_store() -> Store:
    return current_app.extensions[STORE]
