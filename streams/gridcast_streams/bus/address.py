"""Where Kafka is, and how to log in."""

import os
import re
import ssl
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import parse_qsl, unquote

from gridcast_schemas.errors import ConfigError, suggest

_PROTOCOLS = ("plaintext", "ssl", "sasl_plaintext", "sasl_ssl")
_MECHANISMS = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512")
_OPTIONS = ("ca", "cert", "key", "mechanism")
_SERVER = re.compile(r"([\w.-]+|\[[0-9a-fA-F:]+\])(?::(\d{1,5}))?")
_FORM = "HOST:PORT,... or PROTOCOL://[USER:PASSWORD@]HOST:PORT,...[?ca=FILE&mechanism=NAME]"


@dataclass(frozen=True)
class KafkaAddress:
    servers: tuple[str, ...]
    security: dict[str, Any] = field(repr=False)

    def __str__(self) -> str:
        return ",".join(self.servers)

    @property
    def settings(self) -> dict[str, Any]:
        """The arguments that kafka-python's and aiokafka's clients both take."""
        return {"bootstrap_servers": list(self.servers), **self.security}


def parse_address(text: str) -> KafkaAddress:
    """Errors never quote the text, which may hold a password."""
    protocol, found, rest = text.strip().partition("://")
    protocol, rest = (protocol.lower(), rest) if found else ("plaintext", protocol)
    protocol = "plaintext" if protocol == "kafka" else protocol
    login, _, rest = rest.rpartition("@")
    hosts, _, query = rest.partition("?")
    parts = [_SERVER.fullmatch(host.strip()) for host in hosts.rstrip("/").split(",")]
    servers = tuple(f"{m[1]}:{m[2] or 9092}" for m in parts if m and int(m[2] or 0) < 65536)
    options = dict(parse_qsl(query))
    if len(servers) < len(parts):
        raise ConfigError(f"the Kafka address must look like {_FORM}")
    if protocol not in _PROTOCOLS:
        raise ConfigError(f"the Kafka address has an unknown protocol: use {', '.join(_PROTOCOLS)}")
    for name in options.keys() - set(_OPTIONS):
        raise ConfigError(f"the Kafka address has an unknown option: {suggest(name, _OPTIONS)}")

    security: dict[str, Any] = {"security_protocol": protocol.upper()}
    if protocol.endswith("ssl"):
        security["ssl_context"] = _tls(options)
    elif options.keys() - {"mechanism"}:
        raise ConfigError("certificates for Kafka need the protocol ssl:// or sasl_ssl://")
    if protocol.startswith("sasl"):
        security |= _sasl(login, options.get("mechanism", "PLAIN").upper())
    elif login:
        raise ConfigError("a user for Kafka needs the protocol sasl_ssl:// or sasl_plaintext://")
    return KafkaAddress(servers, security)


def _tls(options: dict[str, str]) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=options.get("ca"))
        if "cert" in options:
            context.load_cert_chain(options["cert"], options.get("key"))
    except OSError as error:
        raise ConfigError(f"cannot load the certificates for Kafka: {error}") from None
    return context


def _sasl(login: str, mechanism: str) -> dict[str, str]:
    user, _, password = login.partition(":")
    password = unquote(password) or os.environ.get("GRIDCAST_KAFKA_PASSWORD", "")
    if mechanism not in _MECHANISMS:
        raise ConfigError(f"the SASL mechanism must be one of {', '.join(_MECHANISMS)}")
    if not user or not password:
        raise ConfigError(
            "SASL needs USER@ in the Kafka address, and a password there or in "
            "GRIDCAST_KAFKA_PASSWORD"
        )
    return {
        "sasl_mechanism": mechanism,
        "sasl_plain_username": unquote(user),
        "sasl_plain_password": password,
    }
