"""Settings of signing in."""

from pydantic import BaseModel, Field


class AccountSettings(BaseModel):
    session_idle_s: int = Field(3600, ge=1, description="A browser that is silent this long is signed out.")
    session_lifetime_s: int = Field(16 * 3600, ge=1, description="Longest that one sign-in lasts.")
