"""Sending notifications through Apprise: e-mail, SMS, chat and pagers. They hold no patient details."""

import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import structlog

from dsp.alerts import Severity
from store.alerting.notifications import Notice, claim_notices, settle_notices
from store.alerting.settings import NotifiedContact
from store.service import Store
from store.settings import Settings

UNUSABLE = "Apprise cannot use the contact's URL"
REFUSED = "the contact's server could not be reached, or refused the message"
# These quote URLs, tokens and servers' answers in their warnings.
_INDISCREET_LOGGERS = ("apprise", "urllib3.connection")

log = structlog.get_logger()


@dataclass(frozen=True)
class Notifier:
    """Each contact has its own, on its own thread, so that one that hangs delays no other."""

    contact: NotifiedContact

    def send_due(self, store: Store) -> None:
        """All that is due goes in one message, so that a fault on a whole ward is not a flood."""
        if not (notices := claim_notices(store, self.contact.name)):
            return
        error = self._send(notices, store.settings)
        if error:
            log.warning("notification_failed", contact=self.contact.name, reason=error)
        settle_notices(store, notices, error)

    def _send(self, notices: Sequence[Notice], settings: Settings) -> str | None:
        title, body, level = compose(notices, settings)
        try:
            if not (service := _open(self.contact)):
                return UNUSABLE
            sent = service.notify(body, title, level, body_format="text")
        except Exception as error:  # a plugin's own; its message may hold the URL
            return f"{REFUSED} ({type(error).__name__})"
        return None if sent else REFUSED


def unusable_contacts(settings: Settings) -> list[str]:
    """The names of those whose URL Apprise does not understand. Nothing is sent."""
    return [contact.name for contact in settings.contacts if not _open(contact)]


def compose(notices: Sequence[Notice], settings: Settings) -> tuple[str, str, str]:
    """The title, the body and Apprise's level. The worst comes first, as an SMS may be cut short."""
    ordered = sorted(notices, key=lambda n: (n.kind is None, n.past, n.severity is not Severity.CRITICAL))
    counted = Counter(map(_line, ordered))
    lines = [line if count == 1 else f"{count} x {line}" for line, count in counted.items()]
    worst = ordered[0]
    if worst.kind is None:
        return "fecg-cloud: test", "\n".join(lines), "info"
    if worst.past:
        heading, level = "finding in an earlier recording", "warning"
    elif worst.severity is Severity.CRITICAL:
        heading, level = "CRITICAL alert", "failure"
    else:
        heading, level = "warning", "warning"
    if all(notice.simulated for notice in ordered if notice.kind):
        heading += " (simulated)"
    lines.append(f"Acknowledge at {settings.public_url}" if settings.public_url else "Open the dashboard.")
    return f"fecg-cloud: {heading}", "\n".join(lines), level


def _line(notice: Notice) -> str:
    if notice.kind is None:
        return "This is a test. Alerts will reach you this way."
    minutes = int(notice.unanswered_s // 60)
    remarks = {
        "in an earlier recording, not live": notice.past,
        "simulated patient": notice.simulated,
        f"unanswered for {minutes} min": minutes > 0,
    }
    said = [notice.kind.label, *(remark for remark, applies in remarks.items() if applies)]
    return f"{str(notice.severity).capitalize()}: {', '.join(said)}."


def _open(contact: NotifiedContact) -> Any:
    """An Apprise that holds this contact, or that is empty and so false."""
    import apprise  # slow, and needless without contacts

    for name in _INDISCREET_LOGGERS:
        logging.getLogger(name).disabled = True
    # No logo: chat services would fetch it from a third party.
    asset = apprise.AppriseAsset(
        app_id="fecg-cloud", app_desc="fecg-cloud", image_url_mask="", image_url_logo="", async_mode=False
    )
    return apprise.Apprise(contact.url, asset=asset)
