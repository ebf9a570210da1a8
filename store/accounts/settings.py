"""Settings of signing in."""

from ipaddress import ip_address
from typing import Self
from urllib.parse import urlsplit

from pydantic import BaseModel, Field, SecretStr, field_validator, model_validator


def is_loopback(url: str) -> bool:
    try:
        host = urlsplit(url).hostname or ""
        return host == "localhost" or host.endswith(".localhost") or ip_address(host).is_loopback
    except ValueError:
        return False


def is_protected(url: str) -> bool:
    """Whether what is sent there is safe from the network."""
    return url.startswith("https://") or (url.startswith("http://") and is_loopback(url))


class AccountSettings(BaseModel):
    session_idle_s: int = Field(3600, ge=1, description="A browser that is silent this long is signed out.")
    session_lifetime_s: int = Field(16 * 3600, ge=1, description="Longest that one sign-in lasts.")

    oidc_issuer: str | None = Field(None, description="An OpenID Connect provider. Unset: passwords alone.")
    oidc_client_id: str | None = Field(None, description="This service's id at that provider.")
    oidc_client_secret: SecretStr | None = Field(None, description="Its secret. Unset: a public client.")
    oidc_name: str = Field("your organisation", description="The sign-in button reads `Sign in with` this.")
    oidc_scopes: str = Field("openid profile email", description="Scopes asked for, with spaces between.")
    oidc_roles_claim: str = Field(
        "roles", description="The claim with her roles or groups. Dots lead into a nested one."
    )
    oidc_admin_role: str = Field("admin", description="The value of that claim that makes an admin.")
    oidc_clinician_role: str = Field(
        "clinician", description="The value of that claim that makes a clinician."
    )
    oidc_teams_claim: str | None = Field(
        None, description="A claim with the names of her teams. Unset: admins choose the members."
    )

    @field_validator("oidc_issuer")
    @classmethod
    def _issuer_is_protected(cls, issuer: str | None) -> str | None:
        if issuer is not None and not is_protected(issuer):
            raise ValueError("must begin with https://, unless the provider is on this machine")
        return issuer

    @model_validator(mode="after")
    def _provider_is_whole(self) -> Self:
        if (self.oidc_issuer is None) != (self.oidc_client_id is None):
            raise ValueError("FECG_OIDC_ISSUER and FECG_OIDC_CLIENT_ID are set together or not at all")
        return self
