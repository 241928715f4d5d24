"""PagerDuty's Events API v2."""

from typing import Any

import orjson
from msgspec.structs import asdict

from alerts.pagers.pager import Pager, headline, json_field, not_from, one_line
from alerts.record import Alert

_DETAILS_BYTES = 400_000  # an event may have 512 KB


class PagerDuty(Pager):
    calls_per_minute = 120
    burst_share = 1 / 6
    keyed = True

    def fault_in(self, status: int, answer: bytes) -> str | None:
        said = json_field(answer, "status")
        # A relay that speaks this API may give the 202 alone.
        if said == "success" or (status == 202 and answer.strip().lower() in (b"", b"ok")):
            return None
        return "the answer says that the event was not taken" if said else not_from("PagerDuty")

    def body(self, alert: Alert) -> bytes:
        event: dict[str, Any] = {
            "routing_key": self.settings.routing_key,
            "event_action": "trigger" if alert.state == "open" else "resolve",
            "dedup_key": one_line(alert.id, 255),
        }
        # A trigger could say "withdrawn" too, but would open an incident where the page is already closed.
        if alert.state == "open" or alert.withdrawn:
            fits = len(alert.to_json()) <= _DETAILS_BYTES
            event["payload"] = {
                "summary": one_line(headline(alert).strip() or alert.rule, 1024),
                "source": "dmm-monitor",
                "severity": alert.severity,
                "timestamp": alert.ts[:23] + alert.ts[29:],
                "group": alert.kind,
                "class": alert.rule,
                "custom_details": asdict(alert) if fits else {"omitted": "too large; see the alerts topic"},
            }
            if alert.symbol:
                event["payload"]["component"] = one_line(alert.symbol, 255)
        return orjson.dumps(event)
