"""Alertmanager's API v2."""

import time
from urllib.parse import urlsplit

import orjson

from alerts.pagers.pager import Pager, headline, json_field, not_from, one_line
from alerts.record import Alert, stamp, stamp_ns
from alerts.settings import RouteSettings

_PATH = "/api/v2/alerts"
_LEASE_NS = 300 * 10**9  # outlasts a restart of the monitor, which would otherwise look like a cure
_FACT_LEASE_NS = 3600 * 10**9


class Alertmanager(Pager):
    keyed = True
    forgets = True

    def __init__(self, settings: RouteSettings) -> None:
        super().__init__(settings)
        parts = urlsplit(self.url)
        self.url = parts._replace(path=parts.path.rstrip("/").removesuffix(_PATH) + _PATH).geturl()

    def fault_in(self, status: int, answer: bytes) -> str | None:
        taken = answer.strip().lower() in (b"", b"ok") or json_field(answer, "status") == "success"
        return None if taken else not_from("Alertmanager")

    def body(self, alert: Alert) -> bytes:
        now_ns = time.time_ns()  # event time may be any day's, and Alertmanager goes by its own clock
        lease_ns = 0 if alert.state == "resolved" else _LEASE_NS if alert.resolves else _FACT_LEASE_NS
        labels = {
            "alertname": alert.rule,
            "service": "dmm-monitor",
            "alert_id": alert.id,
            "kind": alert.kind,
            "severity": alert.severity,
            "symbol": alert.symbol,
            "side": alert.side,
            "resolves": "true" if alert.resolves else "false",
        }
        posted = {
            "labels": {name: one_line(value, 255) for name, value in labels.items() if value},
            "annotations": {
                "summary": one_line(headline(alert), 1024),
                "citation": alert.citation,
                "since": alert.since,
                "evidence": one_line(orjson.dumps(alert.evidence).decode(), 32_000),
            },
            "startsAt": stamp(min(stamp_ns(alert.since), now_ns)),
            "endsAt": stamp(now_ns + lease_ns),
        }
        return orjson.dumps([posted])
