"""Reading and changing the options kept in the database."""

from typing import Any

from sqlalchemy.orm import Session

from store.tables.options import Option

ALERT_RULES = "alert_rules"
DEFAULT_METHOD = "default_method"


def get_option(session: Session, name: str, default: Any = None) -> Any:
    option = session.get(Option, name)
    return default if option is None or option.value is None else option.value


def set_option(session: Session, name: str, value: Any) -> None:
    session.merge(Option(name=name, value=value))
