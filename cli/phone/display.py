"""Printing a stream's live answers as they come."""

from collections.abc import Mapping
from typing import Any

from cli.terminal import printable


class LivePrinter:
    """Prints each rate, note and alert once. `alerts` maps each alert's id to its latest message."""

    def __init__(self, *, quiet: bool) -> None:
        self.quiet = quiet
        self.alerts: dict[str, str] = {}
        self._shown: set[object] = set()

    def say(self, line: str) -> None:
        if not self.quiet:
            print(printable(line), flush=True)

    def show(self, answer: Mapping[str, Any]) -> None:
        if latest := answer["latest"]:
            self._say_once((answer["id"], latest["at_s"]), _rates(latest))
        if note := answer["clock_note"]:
            self._say_once(note, note)
        if not answer["analysing"]:
            self._say_once(("stalled", answer["received_s"]), "The server is not analysing this stream.")
        for alert in reversed(answer["alerts"]):
            if self.alerts.get(alert["id"]) != alert["message"]:
                self.alerts[alert["id"]] = alert["message"]
                self.say(f"ALERT ({alert['severity']}): {alert['message']}")

    def _say_once(self, subject: object, line: str) -> None:
        if subject not in self._shown:
            self._shown.add(subject)
            self.say(line)


def _rates(latest: Mapping[str, Any]) -> str:
    fetal, maternal = (f"{latest[name]:3.0f}" if latest[name] else "  -" for name in ("fhr_bpm", "mhr_bpm"))
    return (
        f"{latest['at_s']:7.0f} s   fetal {fetal} bpm   maternal {maternal} bpm   "
        f"quality {latest['score']:.2f}   {latest['hint'] or ''}"
    ).rstrip()
