"""The service's settings, from flags, the environment and a TOML file."""

import hashlib
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, SecretStr

from adapters.files.decoding import read_text
from adapters.files.documents import read_toml
from adapters.files.faults import validated
from adapters.mqtt.broker import LARGEST_PACKET_BYTES, SMALLEST_LIMIT_BYTES, Broker, MqttVersion, tls_context
from adapters.mqtt.topics import Topics
from adapters.signals.settings import Signals, SparkplugSettings
from scheduler.errors import InputError
from scheduler.model.fields import Duration, Id, Record
from twin.noise import Spread
from twin.settings import Settings

HISTORY_KEPT = 1000
MAX_SPEED = 1_000_000

Speed = Annotated[float, Field(gt=0, le=MAX_SPEED, allow_inf_nan=False)]


class ServiceSettings(Record):
    """The settings of `hmrs serve`. docs/reference/settings.md describes each one."""

    format: Literal["hmrs-settings/1"] = "hmrs-settings/1"

    broker: SecretStr | None = None
    prefix: str | None = None
    username: Id | None = None
    password_file: Path | None = None
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None
    mqtt_version: Annotated[MqttVersion, BeforeValidator(str)] = "auto"
    keepalive: Annotated[int, Field(ge=1, le=65_535)] = 15
    max_packet_size: Annotated[int, Field(ge=SMALLEST_LIMIT_BYTES, le=LARGEST_PACKET_BYTES)] | None = None
    client_id: Id | None = None

    state: Path | None = None
    retention_days: Annotated[float, Field(gt=0, le=36_500, allow_inf_nan=False)] | None = None
    archive_days: Annotated[float, Field(gt=0, le=36_500, allow_inf_nan=False)] | None = None
    execution: Literal["simulated", "reported"] = "simulated"
    speed: Speed = 1
    policy: Id = "lbbd"
    solve_seconds: Annotated[float, Field(gt=0, le=3600, allow_inf_nan=False)] = 2
    idle_search: bool = True
    seed: Annotated[int, Field(ge=0, lt=2**31)] = 0
    move_cost: Duration | None = None
    frozen_horizon: Duration | None = None
    least_gain: Duration | None = None
    drift_threshold: Duration | None = None
    learned_times: bool = False
    max_days_ahead: Annotated[float, Field(gt=0, le=730, allow_inf_nan=False)] = 60
    max_clock_skew: Annotated[float, Field(ge=0, le=3600, allow_inf_nan=False)] = 30

    http_host: Id = "127.0.0.1"
    http_port: Annotated[int, Field(ge=0, le=65_535)] | None = None
    http_token_file: Path | None = None
    action_token_file: Path | None = None
    what_if_spread: Spread | None = None
    what_if_queue: Annotated[int, Field(ge=0, le=64)] = 8

    signals: Signals = []
    sparkplug: SparkplugSettings = SparkplugSettings()

    def required(self, name: str) -> Any:
        """Return a setting's value. Raises InputError, saying how to give it, if it is not set."""
        if (value := getattr(self, name)) is None:
            raise InputError(f"{name}: is required; give --{name}, HMRS_{name.upper()}, or `{name}` in a --config file")
        return value

    def for_twin(self) -> Settings:
        """Return the settings that the twin itself uses."""
        shared = self.model_dump(include=set(Settings.model_fields), exclude_none=True)
        return Settings(**shared, history=HISTORY_KEPT)

    def client_id_for(self, topics: Topics) -> str:
        """Return the MQTT client id.

        The default stays the same across restarts, so that the broker's queue is found again, and it is short enough
        for any broker.
        """
        return self.client_id or f"hmrs-{hashlib.sha256(topics.prefix.encode()).hexdigest()[:16]}"

    def to_broker(self) -> Broker:
        """Return the broker's address and login, reading the password and the certificates. Raises InputError."""
        broker = Broker.from_url(self.required("broker").get_secret_value())
        if self.ca_file or self.cert_file or self.key_file:
            if not broker.tls:
                raise InputError("broker: certificates are given, so its address must start with mqtts:// or wss://")
            broker = replace(broker, tls=tls_context(self.ca_file, self.cert_file, self.key_file))
        username, password = self.username or broker.username, self._password() or broker.password
        if password and not username:
            raise InputError("username: is required with a password; give --username or HMRS_USERNAME")
        return replace(
            broker,
            username=username,
            password=password,
            version=self.mqtt_version,
            keepalive_seconds=self.keepalive,
            max_packet_size=self.max_packet_size,
        )

    def _password(self) -> str | None:
        if self.password_file:
            return read_text(self.password_file, None, 4096).rstrip("\r\n")
        return os.environ.get("HMRS_PASSWORD")


def load_settings(flags: Mapping[str, Any]) -> ServiceSettings:
    """Return the validated settings.

    `flags` holds the values from flags and the environment, which win over those in the file that `flags["config"]`
    names. Raises InputError.
    """
    given = dict(flags)
    from_file = _read_settings(Path(given.pop("config"))) if "config" in given else {}
    return validated(ServiceSettings, from_file | given, "settings")


def _read_settings(path: Path) -> dict[str, Any]:
    document = {name.replace("-", "_"): value for name, value in read_toml(path).items()}
    if "password" in document:
        raise InputError(f"{path}: password: keep it out of this file; use password_file or HMRS_PASSWORD")
    settings = validated(ServiceSettings, document, str(path))
    given = {name: getattr(settings, name) for name in settings.model_fields_set}
    return {name: path.parent / value if isinstance(value, Path) else value for name, value in given.items()}
