"""The service's settings: environment variables that begin with PEAKBID_."""

import ipaddress
import os
import re
from typing import Annotated, Literal
from urllib.parse import parse_qsl, urlsplit

from platformdirs import user_data_path
from pydantic import BeforeValidator, Field, ValidationError, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from app.allowed_hosts import allowed_hosts
from solver.core import Fault, InputError, faults_of

_CERTIFICATE_CHECKS = "required|optional|none|CERT_(REQUIRED|OPTIONAL|NONE)"


def _default_database_url() -> str:
    path = str(user_data_path("peakbid", appauthor=False) / "peakbid.db")
    return f"sqlite:///{path.replace('%', '%25').replace('?', '%3F')}"


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix="PEAKBID_", env_ignore_empty=True, frozen=True, hide_input_in_errors=True
    )

    database_url: str = Field(
        default_factory=_default_database_url,
        repr=False,
        description="The SQLite file or the PostgreSQL database",
    )
    broker_url: str | None = Field(
        None, repr=False, description="Redis or Valkey. With it, the API runs no jobs"
    )
    host: str = Field("127.0.0.1", description="The address to listen on")
    port: int = Field(8000, ge=0, le=65535, description="The port number to listen on; 0 takes a free one")
    root_path: str = Field(
        "", description="The path under which a proxy serves the product, such as /peakbid"
    )
    trusted_proxies: str = Field(
        default_factory=lambda: os.environ.get("FORWARDED_ALLOW_IPS", "127.0.0.1,::1"),
        validate_default=False,
        description="The addresses or networks, with commas between, whose X-Forwarded-For, -Proto and -Host "
        "are believed; * is any",
    )
    session_hours: float = Field(
        12.0, gt=0, le=8784, description="How long a sign-in to the desk lasts, in hours"
    )
    log_level: Annotated[Literal["debug", "info", "warning", "error"], BeforeValidator(str.lower)] = Field(
        "info", description="The least severe level that is logged"
    )
    log_format: Literal["auto", "json", "text"] = Field(
        "auto", description="`auto` is text on a terminal and JSON elsewhere"
    )

    workers: int = Field(
        default_factory=lambda: min(_cores(), 8),
        ge=0,
        le=256,
        description="The count of bids that one process solves at once",
    )
    quick_workers: int = Field(
        2, ge=1, le=64, description="The count of processes for work that a request waits for"
    )
    job_memory_mb: int = Field(
        2048, ge=16, description="Resident memory at which a solver process is ended, in MB"
    )
    job_attempts: int = Field(
        3, ge=1, description="The count of its workers' deaths after which a job is given up"
    )
    job_lease_s: float = Field(
        15.0, ge=1, description="The seconds for which a worker may be silent and keep its jobs"
    )
    job_overrun_s: float = Field(
        20.0, ge=0, description="The seconds that a solve may run past its time limit"
    )
    stop_grace_s: float = Field(
        5.0, ge=0, description="The seconds that running jobs get to finish on a stop"
    )

    sample_days: int = Field(7, ge=2, le=366, description="The days for which raw samples are kept")
    webhook_hosts: str = Field(
        "",
        description="The names, addresses and networks, with commas between, that webhooks may go to. "
        "With none, none is sent",
    )

    stall_s: float = Field(
        30.0, gt=0, description="The seconds for which an upload may stand still before it is ended"
    )
    max_queued_jobs: int = Field(20_000, ge=1, description="The count of jobs that a tenant may have queued")
    requests_per_minute: int = Field(
        30_000, ge=0, description="The count of requests that a tenant may make; 0 is no limit"
    )

    @field_validator("root_path")
    @classmethod
    def _plain_path(cls, path: str) -> str:
        path = f"/{path.strip('/')}".rstrip("/")
        if not re.fullmatch(r"(/[A-Za-z0-9_~-][A-Za-z0-9_.~-]*)*", path):
            raise ValueError("write it as /peakbid, in letters, digits and - _ . ~")
        return path

    @field_validator("trusted_proxies")
    @classmethod
    def _addresses(cls, proxies: str) -> str:
        try:
            for entry in () if proxies == "*" else proxies.split(","):
                ipaddress.ip_network(entry.strip())
        except ValueError:
            raise ValueError("write it as 10.0.0.5,172.16.0.0/12 or as *; a name will not do") from None
        return proxies

    @field_validator("webhook_hosts")
    @classmethod
    def _hosts(cls, hosts: str) -> str:
        allowed_hosts(hosts)
        return hosts

    @field_validator("database_url")
    @classmethod
    def _known_database(cls, url: str) -> str:
        scheme, separator, rest = url.partition("://")
        if separator and scheme in ("postgres", "postgresql", "postgresql+psycopg", "postgresql+psycopg2"):
            return f"postgresql+psycopg://{rest}"
        if (
            scheme in ("sqlite", "sqlite+pysqlite")
            and rest.startswith("/")
            and rest not in ("/", "/:memory:")
        ):
            return url
        raise ValueError("write it as sqlite:////path/to/peakbid.db or postgresql://user:password@host/name")

    @field_validator("broker_url")
    @classmethod
    def _known_broker(cls, url: str | None) -> str | None:
        if url is None:
            return None
        scheme, separator, rest = url.partition("://")
        if not separator or scheme not in ("redis", "rediss", "valkey", "valkeys"):
            raise ValueError("write it as redis://:password@host:6379/0")
        tls = {name: value for name, value in parse_qsl(urlsplit(url).query) if name.startswith("ssl_")}
        if tls and scheme in ("redis", "valkey"):
            raise ValueError("has ssl_ options, but only rediss:// uses TLS")
        if not re.fullmatch(_CERTIFICATE_CHECKS, tls.get("ssl_cert_reqs", "required")):
            raise ValueError("ssl_cert_reqs must be required or none")
        return f"{scheme.replace('valkey', 'redis')}://{rest}"


def load_settings(**flags: object) -> Settings:
    """The environment's settings under the flags that were given. Faults name the variable."""
    try:
        return Settings(**{name: value for name, value in flags.items() if value is not None})  # type: ignore[arg-type]
    except ValidationError as error:
        faults = faults_of(error.errors())
        raise InputError(Fault((f"PEAKBID_{f.field.upper()}",), f.message) for f in faults) from None
