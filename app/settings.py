"""Settings, read from `GRIDRATE_*` environment variables."""

import os
import re
from pathlib import Path
from typing import Literal

from platformdirs import user_data_path
from pydantic import Field, HttpUrl, PositiveFloat, PositiveInt, SecretStr, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from app.http.links import checked_prefix
from app.services.access.admission import Limits
from app.services.administration.readiness import MAX_LAG_SECONDS


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="GRIDRATE_", env_ignore_empty=True, hide_input_in_errors=True)

    database_url: SecretStr | None = None
    data_dir: Path = Field(default_factory=lambda: user_data_path("gridrate"))
    admin_key: SecretStr | None = None
    log_level: Literal["DEBUG", "INFO", "WARNING", "ERROR"] = "INFO"
    requests_a_minute: PositiveInt = Limits.requests
    wrong_keys_a_minute: PositiveInt = Limits.failures
    public_url: HttpUrl | None = None
    forwarded_allow_ips: str = Field(default_factory=lambda: os.environ.get("FORWARDED_ALLOW_IPS", "127.0.0.1,::1"))
    primary_url: HttpUrl | None = None
    max_lag_seconds: PositiveFloat = MAX_LAG_SECONDS

    @field_validator("admin_key")
    @classmethod
    def _fits_in_a_header(cls, key: SecretStr | None) -> SecretStr | None:
        if key and not re.fullmatch(r"[!-~]+", key.get_secret_value()):
            raise ValueError("it must be printable ASCII with no spaces, to fit in an Authorization header")
        return key

    @field_validator("public_url")
    @classmethod
    def _names_a_host_and_a_sub_path(cls, url: HttpUrl | None) -> HttpUrl | None:
        if url and (url.query or url.fragment or url.username or url.password):
            raise ValueError("it must be a scheme, a host and at most a sub-path, such as https://example.org/rates")
        if url:
            checked_prefix(url.path or "")
        return url

    @field_validator("primary_url")
    @classmethod
    def _holds_no_secret(cls, url: HttpUrl | None) -> HttpUrl | None:
        if url and (url.username or url.password):
            raise ValueError("it is shown to anyone who sends a write, so it must hold no user or password")
        return url

    @field_validator("log_level", mode="before")
    @classmethod
    def _in_any_case(cls, level: str) -> str:
        return level.upper()
