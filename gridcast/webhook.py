"""Delivers alerts over HTTP."""

import base64
import hashlib
import http.client
import math
import sys
import time
from contextlib import closing
from urllib.parse import quote, unquote, urlsplit

import msgspec

from gridcast_schemas import Alert
from gridcast_schemas.errors import ConfigError, ServerError

_FIRST_PAUSE_SECONDS = 0.5
_LONGEST_PAUSE_SECONDS = 60.0


class Webhook:
    """Messages name the host only, as the rest of a webhook's URL is often its secret."""

    def __init__(self, url: str, timeout: float | None = None) -> None:
        try:
            parts = urlsplit(url)
            self._host, self._port = (parts.hostname or "").encode("idna").decode(), parts.port
            if parts.scheme not in ("http", "https") or not self._host or " " in self._host:
                raise ValueError
        except ValueError:
            raise ConfigError("the webhook must be an http:// or https:// URL") from None
        secure = parts.scheme == "https"
        self._connection = http.client.HTTPSConnection if secure else http.client.HTTPConnection
        target = (parts.path or "/") + (f"?{parts.query}" if parts.query else "")
        self._target = quote(target, safe="%/?&=:@!$'()*+,;[]")
        self._headers = {"Content-Type": "application/json", "User-Agent": "gridcast"}
        if parts.username:
            login = f"{unquote(parts.username)}:{unquote(parts.password or '')}"
            self._headers["Authorization"] = f"Basic {base64.b64encode(login.encode()).decode()}"
        self._deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        self.group = f"webhook-{hashlib.sha256(url.encode()).hexdigest()[:12]}"

    def deliver(self, alert: Alert) -> Alert:
        """Repeat until the answer is 2xx, pausing ever longer. Redirects are not followed."""
        pause = _FIRST_PAUSE_SECONDS
        while problem := self._post(alert):
            if time.monotonic() + pause > self._deadline:
                raise ServerError(
                    f"the webhook at {self._host} failed ({problem}); the alert waits for the "
                    "next run"
                )
            print(f"warning: the webhook at {self._host} failed ({problem})", file=sys.stderr)
            time.sleep(pause)
            pause = min(2 * pause, _LONGEST_PAUSE_SECONDS)
        return alert

    def _post(self, alert: Alert) -> str | None:
        headers = {**self._headers, "Idempotency-Key": quote(alert.id, safe=":")}
        try:
            with closing(self._connection(self._host, self._port, timeout=10)) as connection:
                connection.request("POST", self._target, msgspec.json.encode(alert), headers)
                status = connection.getresponse().status
        except (OSError, http.client.HTTPException) as error:
            return type(error).__name__
        return None if 200 <= status < 300 else f"HTTP {status}"
