"""Tells people of an alert, through any service that Apprise knows."""

import hashlib
import logging
import re
from typing import Any
from zoneinfo import ZoneInfo

from msgspec.structs import replace

from gridcast.delivery.message import compose, reason_without_markup, without_markup
from gridcast.delivery.receiver import Failure, http_failure, receiver_id
from gridcast_schemas import Alert, Config
from gridcast_schemas.errors import ConfigError

# These show plain text as it is, or Apprise escapes it for them. Others, such as Discord and
# Mattermost, read markup and mentions even in what Apprise sends as plain text.
_LITERAL = ("NotifyEmail", "NotifyJSON", "NotifyPagerDuty", "NotifySlack")
# Apprise gives no cause but in its log, where its plug-ins word an HTTP status like this.
_STATUS = re.compile(r"error=([345]\d\d)\b")
# A failure without a status may be an outage or a refusal. These attempts take about 13 minutes.
_ATTEMPTS_WITHOUT_CAUSE = 20


class Notification:
    def __init__(self, url: str, config: Config) -> None:
        import apprise

        # Their messages can quote a URL, or the part of it that is a token.
        for name in ("apprise", "urllib3"):
            logging.getLogger(name).propagate = False
            logging.getLogger(name).addHandler(logging.NullHandler())
        asset = apprise.AppriseAsset(async_mode=False, app_id="Gridcast", app_desc="Gridcast")
        try:
            service: Any = apprise.Apprise.instantiate(url, asset)
        except Exception:
            service = None
        if service is None:
            raise ConfigError(
                "Apprise cannot use the URL to notify; `apprise -vv --dry-run URL` says why. "
                "For a plain HTTP receiver, use a webhook"
            )
        self._service, self._apprise, self._config = service, apprise.Apprise(service), config
        plugin = type(service).__name__
        self._is_literal = plugin in _LITERAL
        self._tracks_incidents = plugin == "NotifyPagerDuty" and not re.search(
            "[?&](action|dedup)=", url
        )
        self.id, self.title = receiver_id("notify", url), str(service.service_name)

    def send(self, alert: Alert) -> Failure | None:
        site, plain = (
            self._config.for_series(alert.series),
            str if self._is_literal else without_markup,
        )
        if not self._is_literal:
            alert = replace(alert, reasons=[*map(reason_without_markup, alert.reasons)])
        unit = site.lmp.unit if site.lmp.currency else ""
        title, body = compose(alert, plain(alert.series), ZoneInfo(site.timezone), plain(unit))
        severity = "failure" if alert.level == "spike" else "warning"
        if self._tracks_incidents:
            # An episode is one incident, which its all-clear resolves.
            self._service.action = "map"
            self._service.dedup = hashlib.sha256(alert.episode.encode()).hexdigest()
        result = self._apprise.notify(
            body, title, "success" if alert.event == "cleared" else severity, body_format="text"
        )
        if result:
            return None
        if status := _STATUS.search(" ".join(entry.message for entry in result.logs())):
            return http_failure(int(status[1]))
        return Failure("it cannot be reached, or refuses", _ATTEMPTS_WITHOUT_CAUSE)
