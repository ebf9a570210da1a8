"""The one reading of the broker's URL.

kombu and redis-py each know options that the other rejects, and differ on whether to check a certificate.
So neither is given the URL as it was written: both get what is parsed here.
"""

import ssl
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import parse_qsl, quote, unquote, urlsplit

DEFAULT_PORT = 6379
_BOOLEANS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


def _boolean(text: str) -> bool:
    return _BOOLEANS[text.lower()]


def _whole_number(text: str) -> int:
    if not text.isdecimal():
        raise ValueError
    return int(text)


def _seconds(text: str) -> float:
    if not 0 < float(text) < 1e6:
        raise ValueError
    return float(text)


def _verify_mode(text: str) -> ssl.VerifyMode:
    """redis-py writes `required`, Celery `CERT_REQUIRED`."""
    return ssl.VerifyMode[f"CERT_{text.upper().removeprefix('CERT_')}"]


_OPTIONS: Mapping[str, Callable[[str], Any]] = {
    "db": _whole_number,
    "client_name": str,
    "health_check_interval": _whole_number,
    "socket_connect_timeout": _seconds,
    "socket_keepalive": _boolean,
    "socket_timeout": _seconds,
    "ssl_ca_certs": str,
    "ssl_ca_data": str,
    "ssl_ca_path": str,
    "ssl_cert_reqs": _verify_mode,
    "ssl_certfile": str,
    "ssl_check_hostname": _boolean,
    "ssl_ciphers": str,
    "ssl_keyfile": str,
    "ssl_password": str,
}


@dataclass(frozen=True)
class BrokerAddress:
    url: str = field(repr=False)  # with no query, and in a form that both libraries read alike
    socket_options: Mapping[str, Any]
    tls_options: Mapping[str, Any] = field(repr=False)  # empty for plain `redis://`

    @property
    def is_unverified_tls(self) -> bool:
        return self.tls_options.get("ssl_cert_reqs") is ssl.CERT_NONE

    def celery_config(self, **transport_defaults: Any) -> dict[str, Any]:
        # Celery would let a stray CELERY_BROKER_URL override `broker_url`, but not these two.
        return {
            "broker_read_url": self.url,
            "broker_write_url": self.url,
            "broker_use_ssl": dict(self.tls_options) or False,
            "broker_transport_options": {**transport_defaults, **self.socket_options},
        }


def parse_broker_url(url: str) -> BrokerAddress:
    """Raises a `ValueError` that quotes no value, since any part of a mistyped URL may be the password."""
    parts = urlsplit(url)
    options = dict(_option(name, text) for name, text in parse_qsl(parts.query, keep_blank_values=True))
    database = str(options.pop("db", parts.path.strip("/") or 0))
    if not database.isdecimal():
        raise ValueError("must end in the number of a Redis database, such as /0")
    tls = {name: options.pop(name) for name in list(options) if name.startswith("ssl_")}
    if parts.scheme == "rediss":
        tls = {"ssl_cert_reqs": ssl.CERT_REQUIRED, "ssl_check_hostname": True} | tls
    elif tls:
        raise ValueError("has ssl_ options, so it must begin with rediss://")
    user, password = (quote(unquote(part or ""), safe="") for part in (parts.username, parts.password))
    login = f"{user}:{password}@" if user or password else ""
    host = parts.hostname or "localhost"
    place = f"{f'[{host}]' if ':' in host else host}:{parts.port or DEFAULT_PORT}"
    return BrokerAddress(f"{parts.scheme}://{login}{place}/{int(database)}", options, tls)


def _option(name: str, text: str) -> tuple[str, Any]:
    if name not in _OPTIONS:
        raise ValueError(f"has an unknown option; those known are {', '.join(_OPTIONS)}")
    try:
        return name, _OPTIONS[name](text)
    except (KeyError, ValueError):
        raise ValueError(f"has an unusable value for {name}") from None
