"""The OpenID Connect authorization code flow, with state, nonce and PKCE."""

import hmac
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from authlib.common.errors import AuthlibBaseError
from authlib.integrations.base_client import BaseApp, OAuth2Mixin, OpenIDMixin
from authlib.integrations.requests_client import OAuth2Session
from joserfc.errors import JoseError

from store.accounts.identities import SignOnRefused, claim_at
from store.accounts.settings import AccountSettings, is_loopback, is_protected
from store.errors import Unavailable

TIMEOUT_S = 10.0
_ENDPOINTS = ("authorization_endpoint", "token_endpoint", "jwks_uri")
_ALGORITHMS = [f"{family}{bits}" for family in ("RS", "PS", "ES") for bits in (256, 384, 512)]


@dataclass(frozen=True)
class SignOnAttempt:
    """One try at signing in. Its three values follow from a secret in the browser's cookie.

    So they are bound to that browser, any API process can check them, and nothing needs storing.
    """

    secret: str = field(repr=False)
    redirect_uri: str

    def derive(self, purpose: str) -> str:
        return hmac.new(self.secret.encode(), purpose.encode(), "sha256").hexdigest()


class _RelyingParty(OAuth2Mixin, OpenIDMixin, BaseApp):
    client_cls = OAuth2Session


def authorization_url(settings: AccountSettings, attempt: SignOnAttempt) -> str:
    """Where to send the browser."""
    with _provider(settings) as provider:
        values = {name: attempt.derive(name) for name in ("state", "nonce", "code_verifier")}
        return provider.create_authorization_url(attempt.redirect_uri, **values)["url"]


def verified_claims(
    settings: AccountSettings, attempt: SignOnAttempt, state: str, code: str
) -> dict[str, Any]:
    """What the provider says of the person who came back with this code."""
    if not hmac.compare_digest(state.encode(), attempt.derive("state").encode()):
        raise SignOnRefused("this sign-in was not the latest one started in this browser; start again")
    with _provider(settings) as provider:
        token = provider.fetch_access_token(
            attempt.redirect_uri, code=code, code_verifier=attempt.derive("code_verifier")
        )
        expected = {"iss": provider.server_metadata["issuer"], "aud": settings.oidc_client_id}
        options = {name: {"essential": True, "value": value} for name, value in expected.items()}
        claims = provider.parse_id_token(token, attempt.derive("nonce"), claims_options=options)
        if claims is None:
            raise SignOnRefused("the provider sent no ID token; FECG_OIDC_SCOPES must include openid")
        # Some providers keep the ID token small, and give the other claims only on request.
        wanted = filter(None, (settings.oidc_roles_claim, settings.oidc_teams_claim))
        lacking = any(claim_at(claims, name) is None for name in wanted)
        if lacking and is_protected(provider.server_metadata.get("userinfo_endpoint", "")):
            more = provider.userinfo(token=token)
            if more.get("sub") == claims["sub"]:
                return {**more, **claims}
        return dict(claims)


def check_provider(settings: AccountSettings) -> None:
    """Raises `Unavailable` with the cause unless the provider's description and keys can be read."""
    with _provider(settings) as provider:
        provider.fetch_jwk_set()


@contextmanager
def _provider(settings: AccountSettings) -> Iterator[_RelyingParty]:
    """Read afresh for each sign-in, so that a change of keys needs no restart."""
    issuer, secret = (settings.oidc_issuer or "").rstrip("/"), settings.oidc_client_secret
    provider = _RelyingParty(
        framework=None,
        client_id=settings.oidc_client_id,
        client_secret=secret and secret.get_secret_value(),
        server_metadata_url=f"{issuer}/.well-known/openid-configuration",
        client_kwargs={
            "scope": settings.oidc_scopes,
            "code_challenge_method": "S256",
            "default_timeout": TIMEOUT_S,
            "trust_env": not is_loopback(issuer),  # a proxy cannot reach this machine's loopback
        },
    )
    try:
        _check_metadata(provider.load_server_metadata(), issuer)
        yield provider
    except (AuthlibBaseError, JoseError) as error:
        raise SignOnRefused(f"the provider's answer was not accepted ({error.error}); start again") from None
    except (OSError, ValueError) as error:  # a failed request, or an answer that is not JSON
        raise Unavailable(f"the single sign-on provider at {issuer} gave no usable answer") from error


def _check_metadata(metadata: dict[str, Any], issuer: str) -> None:
    if str(metadata.get("issuer")).rstrip("/") != issuer:
        raise Unavailable(f"the provider calls itself {metadata.get('issuer')}, unlike FECG_OIDC_ISSUER")
    for name in _ENDPOINTS:
        if not is_protected(str(metadata.get(name))):
            raise Unavailable(f"the provider's {name} is missing or does not use HTTPS")
    metadata["id_token_signing_alg_values_supported"] = _ALGORITHMS  # never `none`, whatever it offers
