"""Settings of alerts and their delivery."""

from typing import Self

from pydantic import BaseModel, Field, HttpUrl, SecretStr, model_validator


class AlertingSettings(BaseModel):
    webhook_url: HttpUrl | None = Field(None, description="Where each alert is POSTed until it is accepted.")
    webhook_secret: SecretStr | None = Field(None, description="Signs each webhook; required with the URL.")

    @model_validator(mode="after")
    def _webhooks_are_signed(self) -> Self:
        if self.webhook_url is not None and self.webhook_secret is None:
            raise ValueError("FECG_WEBHOOK_URL needs FECG_WEBHOOK_SECRET, with which each call is signed")
        return self
