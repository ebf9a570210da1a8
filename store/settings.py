"""Settings, from `FECG_*` variables. With no service URL set, everything lives under `data_dir`."""

from pathlib import Path
from typing import Literal, Self

from pydantic import Field, HttpUrl, SecretStr, model_validator
from pydantic_settings import BaseSettings, SettingsConfigDict


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="FECG_", env_ignore_empty=True, hide_input_in_errors=True)

    data_dir: Path = Field(Path("fecg-data"), description="Folder of the embedded stack.")
    database_url: SecretStr | None = Field(
        None, description="PostgreSQL URL. Unset: SQLite in the data folder."
    )
    broker_url: SecretStr | None = Field(None, description="Redis URL. Unset: the broker of `fecg up`.")

    default_method: str = Field(
        "auto", description="Method used when no request, patient or admin names one."
    )
    log_level: Literal["DEBUG", "INFO", "WARNING", "ERROR"] = Field("INFO", description="Least level logged.")

    job_lease_s: float = Field(30, gt=0, description="A job whose worker is silent this long is run again.")
    job_attempts: int = Field(5, ge=1, description="Tries before a job that keeps crashing fails.")
    job_time_limit_s: int = Field(4 * 3600, ge=1, description="Longest that one job may run.")
    sweep_interval_s: float = Field(2, gt=0, description="How often lost jobs are looked for.")

    webhook_url: HttpUrl | None = Field(None, description="Where each alert is POSTed until it is accepted.")
    webhook_secret: SecretStr | None = Field(None, description="Signs each webhook; required with the URL.")

    @model_validator(mode="after")
    def _webhooks_are_signed(self) -> Self:
        if self.webhook_url is not None and self.webhook_secret is None:
            raise ValueError("FECG_WEBHOOK_URL needs FECG_WEBHOOK_SECRET, with which each call is signed")
        return self

    @property
    def sqlalchemy_url(self) -> str:
        if self.database_url is None:
            return f"sqlite:///{self.data_dir.resolve() / 'fecg.sqlite'}"
        scheme, _, rest = self.database_url.get_secret_value().partition("://")
        return f"{'postgresql+psycopg' if scheme in ('postgres', 'postgresql') else scheme}://{rest}"

    @property
    def broker_file(self) -> Path:
        """Where `fecg up` leaves its broker's URL for the other commands."""
        return self.data_dir / "broker.url"

    def find_broker(self) -> str | None:
        if self.broker_url is not None:
            return self.broker_url.get_secret_value()
        return self.broker_file.read_text().strip() if self.broker_file.is_file() else None
