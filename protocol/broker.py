"""Where a broker is and how to sign in. Secrets come from files or the environment, never from the URL."""

import os
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote, urlsplit

from interval_data.files.text import read_text
from interval_data.problems import InputError

_DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883}
_OPERATORS_PREFIX = "FEEDERPACT_BROKER"


@dataclass(frozen=True)
class Broker:
    host: str
    port: int
    tls: bool = False
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    ca_file: Path | None = None
    is_in_home: bool = False

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"

    @classmethod
    def parse(cls, url: str, env_prefix: str = _OPERATORS_PREFIX) -> "Broker":
        """Read the URL, and <prefix>_USERNAME, <prefix>_PASSWORD[_FILE] and <prefix>_CA_FILE."""
        malformed = InputError("the broker's address must look like mqtt://HOST:PORT or mqtts://HOST:PORT")
        try:
            parts = urlsplit(url.strip())
            port = parts.port
        except ValueError:
            raise malformed from None
        if parts.scheme not in _DEFAULT_PORTS or not parts.hostname or port == 0:
            raise malformed
        if parts.password:
            raise InputError(f"keep the password out of the broker's address: set {env_prefix}_PASSWORD_FILE")
        ca_file = os.environ.get(f"{env_prefix}_CA_FILE")
        return cls(
            parts.hostname,
            port or _DEFAULT_PORTS[parts.scheme],
            parts.scheme == "mqtts",
            unquote(parts.username) if parts.username else read_secret(f"{env_prefix}_USERNAME"),
            read_secret(f"{env_prefix}_PASSWORD"),
            Path(ca_file) if ca_file else None,
            is_in_home=env_prefix != _OPERATORS_PREFIX,
        )

    def tls_context(self) -> ssl.SSLContext:
        try:
            if self.is_in_home:
                return home_tls_context(self.ca_file)
            return ssl.create_default_context(cafile=self.ca_file)
        except OSError as error:
            raise InputError(f"{self.ca_file}: cannot be read as a CA certificate: {error.strerror}") from None


def home_tls_context(ca_file: Path | str | None) -> ssl.SSLContext:
    """For a service inside the home. Signature, dates and name are verified as ever.

    From 3.13 on Python also wants extensions, such as a key usage, that a CA made by the usual recipes lacks.
    """
    context = ssl.create_default_context(cafile=ca_file)
    if ca_file:
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    return context


def read_secret(variable: str) -> str | None:
    """The variable's value, or the content of the file that <variable>_FILE names."""
    if path := os.environ.get(f"{variable}_FILE"):
        try:
            secret = read_text(Path(path), max_bytes=65536).strip()
        except InputError as error:
            raise InputError(f"{variable}_FILE: {path}: {error}") from None
        if not secret:
            raise InputError(f"{variable}_FILE: {path}: the file is empty")
        return secret
    return os.environ.get(variable) or None
