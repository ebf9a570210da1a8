"""Settings of alerts and their delivery."""

import re
from dataclasses import dataclass, field
from typing import Self

from pydantic import BaseModel, Field, HttpUrl, SecretStr, field_validator, model_validator

SILENCE_S = 300.0
_CONTACT = re.compile(r"(?:(?P<name>[\w.-]{1,40})=)?(?P<url>(?P<scheme>[A-Za-z0-9]{1,32})://\S*)")


@dataclass(frozen=True)
class NotifiedContact:
    """Somewhere that Apprise can send to. The URL holds passwords and tokens; the rest may be shown."""

    name: str
    scheme: str
    url: str = field(repr=False)


def _parse_contacts(listed: SecretStr | None) -> list[NotifiedContact]:
    contacts: list[NotifiedContact] = []
    for number, entry in enumerate(listed.get_secret_value().split() if listed else (), 1):
        if not (parts := _CONTACT.fullmatch(entry)):
            raise ValueError(f"entry {number} must be URL or NAME=URL, with any space in it written as %20")
        name = parts["name"] or f"contact-{number}"
        if any(name == contact.name for contact in contacts):
            raise ValueError(f"entry {number} has the name of an earlier one")
        contacts.append(NotifiedContact(name, parts["scheme"].lower(), parts["url"]))
    return contacts


class AlertingSettings(BaseModel):
    alert_silence_s: float = Field(
        SILENCE_S, gt=0, le=900, description="How long an acknowledgement silences a condition that goes on."
    )
    alert_past_after_s: float = Field(
        3600, ge=60, le=1e7, description="An episode that ended this long before its file came is past."
    )
    notify_contacts: SecretStr | None = Field(
        None, description="Apprise URLs, each `URL` or `NAME=URL`, between spaces, in the order to try them."
    )
    notify_warnings: bool = Field(True, description="Whether contacts are told of warnings too.")
    notify_repeat_s: float = Field(
        120, gt=0, le=3600, description="How often an unacknowledged critical alert is sent again."
    )
    notify_rounds_per_contact: int = Field(
        2, ge=1, le=100, description="Unanswered messages after which the next contact is told as well."
    )
    webhook_url: HttpUrl | None = Field(None, description="Where each alert is POSTed until it is accepted.")
    webhook_secret: SecretStr | None = Field(None, description="Signs each webhook; required with the URL.")

    @property
    def contacts(self) -> list[NotifiedContact]:
        return _parse_contacts(self.notify_contacts)

    @field_validator("notify_contacts")
    @classmethod
    def _contacts_parse(cls, listed: SecretStr | None) -> SecretStr | None:
        _parse_contacts(listed)
        return listed

    @model_validator(mode="after")
    def _webhooks_are_signed(self) -> Self:
        if self.webhook_url is not None and self.webhook_secret is None:
            raise ValueError("FECG_WEBHOOK_URL needs FECG_WEBHOOK_SECRET, with which each call is signed")
        return self
