"""Settings, from `FECG_*` variables. With no service URL set, everything lives under `data_dir`."""

import re
from pathlib import Path
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit
from zoneinfo import ZoneInfo

from pydantic import Field, HttpUrl, SecretStr, ValidationInfo, field_validator, model_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from store.accounts.settings import AccountSettings
from store.alerting.settings import AlertingSettings
from store.devices.settings import DeviceSettings
from store.infrastructure.broker_url import parse_broker_url
from store.streams.settings import StreamSettings

_SCHEMES = {
    "database_url": ("postgresql", "postgres", "postgresql+psycopg"),
    "broker_url": ("redis", "rediss"),
}
_ORIGIN = re.compile(r"\*|[a-z][a-z0-9+.-]*://([a-z0-9.-]+|\[[0-9a-f:]+\])(:\d+)?")
_DEFAULT_PORT = re.compile(r"^(https://.*):443$|^(http://.*):80$")


class Settings(BaseSettings, AccountSettings, AlertingSettings, DeviceSettings, StreamSettings):
    model_config = SettingsConfigDict(env_prefix="FECG_", env_ignore_empty=True, hide_input_in_errors=True)

    data_dir: Path = Field(Path("fecg-data"), description="Folder of the embedded stack.")
    database_url: SecretStr | None = Field(
        None, description="PostgreSQL URL. Unset: SQLite in the data folder."
    )
    database_connections: int = Field(
        26, ge=3, description="Most connections that one process holds to PostgreSQL."
    )
    broker_url: SecretStr | None = Field(None, description="Redis URL. Unset: the broker of `fecg up`.")
    s3_bucket: str | None = Field(None, description="Bucket for objects. Unset: files in the data folder.")
    s3_prefix: str = Field("", pattern=r"^([\w.-]+/)*$", description="Folder in the bucket, such as `fecg/`.")
    s3_endpoint_url: HttpUrl | None = Field(None, description="An S3-compatible server. Unset: Amazon S3.")
    s3_region: str = Field("us-east-1", description="The bucket's region.")
    s3_access_key: SecretStr | None = Field(None, description="Unset: the AWS SDK's own credentials.")
    s3_secret_key: SecretStr | None = Field(None, description="Required with the access key.")
    s3_timeout_s: float = Field(3, gt=0, description="Silence after which a call to S3 is given up.")
    trusted_proxies: int = Field(0, ge=0, description="Proxies in front whose X-Forwarded-* are believed.")
    allowed_origins: Annotated[tuple[str, ...], NoDecode] = Field(
        (), description="Origins, separated by commas, whose web apps may call the API with a key (CORS)."
    )
    metrics_key: SecretStr | None = Field(
        None, min_length=16, description="A key for Prometheus that opens the two monitoring routes alone."
    )
    alive_file: Path | None = Field(None, description="Touched at each heartbeat, for a liveness probe.")

    public_url: HttpUrl | None = Field(None, description="The address at which people reach the service.")
    time_zone: ZoneInfo = Field(ZoneInfo("UTC"), description="The site's, such as `Europe/London`.")
    paper_speed_cm_per_min: int = Field(1, ge=1, le=3, description="Of the trace, on screen and in print.")
    clinic_phone: str | None = Field(
        None,
        pattern=r"^\+?[0-9][0-9 ()./-]{1,30}$",
        description="The number that the wearer is told to call.",
    )

    default_method: str = Field(
        "auto", description="Method used when no request, patient or admin names one."
    )
    log_level: Literal["DEBUG", "INFO", "WARNING", "ERROR"] = Field("INFO", description="Least level logged.")

    job_lease_s: float = Field(30, gt=0, description="A job whose worker is silent this long is run again.")
    job_attempts: int = Field(5, ge=1, description="Tries before a job that keeps crashing fails.")
    job_time_limit_s: int = Field(4 * 3600, ge=1, description="Longest that one job may run.")
    sweep_interval_s: float = Field(2, gt=0, description="How often lost jobs are looked for.")
    job_history_days: float = Field(7, gt=0, le=1e4, description="How long finished batch jobs stay listed.")
    orphan_grace_days: float = Field(
        7, ge=1, le=1e4, description="Age at which an object that no row refers to is deleted."
    )
    retention_days: float | None = Field(
        None, ge=1, le=1e5, description="Recordings are erased this long after they arrived. Unset: never."
    )

    rate_limit_per_s: float = Field(100, gt=0, description="Requests a second by a device; staff: x 10.")
    rate_limit_burst: int = Field(10_000, ge=1, description="Requests that a device may send at full speed.")
    campaign_jobs: int = Field(16, ge=1, description="Most jobs that all campaigns have queued or running.")

    @model_validator(mode="after")
    def _s3_is_whole(self) -> Self:
        if (self.s3_access_key is None) != (self.s3_secret_key is None):
            raise ValueError("FECG_S3_ACCESS_KEY and FECG_S3_SECRET_KEY are set together or not at all")
        if self.s3_endpoint_url is not None and (self.s3_bucket is None or self.s3_access_key is None):
            raise ValueError(
                "FECG_S3_ENDPOINT_URL needs FECG_S3_BUCKET, FECG_S3_ACCESS_KEY and FECG_S3_SECRET_KEY"
            )
        return self

    @field_validator("database_url", "broker_url")
    @classmethod
    def _known_scheme(cls, url: SecretStr | None, info: ValidationInfo) -> SecretStr | None:
        if url is None:
            return None
        schemes = _SCHEMES[str(info.field_name)]
        try:
            parts = urlsplit(url.get_secret_value())
            usable = parts.scheme in schemes and parts.port != 0 and "://" in url.get_secret_value()
        except ValueError:  # its message would quote the URL, password and all
            usable = False
        if not usable:
            raise ValueError(
                f"must be like {schemes[0]}://USER:PASSWORD@HOST:PORT/DATABASE, with a URL-encoded password"
            )
        if info.field_name == "broker_url":
            parse_broker_url(url.get_secret_value())
        return url

    @field_validator("allowed_origins", mode="before")
    @classmethod
    def _origins_as_browsers_send_them(cls, given: str | list[str]) -> list[str]:
        origins = given.replace(",", " ").split() if isinstance(given, str) else given
        origins = [_DEFAULT_PORT.sub(r"\1\2", origin.lower().removesuffix("/")) for origin in origins]
        if not all(map(_ORIGIN.fullmatch, origins)):
            raise ValueError("must be * or origins like https://app.example.org, with no path or wildcard")
        return origins

    @property
    def sqlalchemy_url(self) -> str:
        if self.database_url is None:
            return f"sqlite:///{self.data_dir.resolve() / 'fecg.sqlite'}"
        return f"postgresql+psycopg://{self.database_url.get_secret_value().partition('://')[2]}"

    @property
    def uses_data_dir(self) -> bool:
        return self.database_url is None or self.s3_bucket is None

    @property
    def broker_file(self) -> Path:
        """Where `fecg up` leaves its broker's URL for the other commands."""
        return self.data_dir / "broker.url"

    def find_broker(self) -> str | None:
        if self.broker_url is not None:
            return self.broker_url.get_secret_value()
        return self.broker_file.read_text().strip() if self.broker_file.is_file() else None
