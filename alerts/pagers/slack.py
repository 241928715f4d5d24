"""A Slack incoming webhook."""

from html import escape

import orjson

from alerts.pagers.pager import Pager, json_field, not_from, one_line
from alerts.record import Alert

_TEXT_BYTES = 3000  # a section's limit


class Slack(Pager):
    calls_per_minute = 60

    def fault_in(self, status: int, answer: bytes) -> str | None:
        said = json_field(answer, "ok")
        if answer.strip() == b"ok" or said is True:
            return None
        return (
            "Slack refused it: check that the url is a live webhook's" if said is False else not_from("Slack")
        )

    def body(self, alert: Alert) -> bytes:
        label = (
            alert.kind.upper() if alert.state == "open" else "Withdrawn" if alert.withdrawn else "Resolved"
        )
        message = alert.message.removeprefix(f"{label}: ")
        notes = ", ".join(filter(None, (alert.rule, alert.citation, f"{alert.ts[11:19]} New York")))
        text = escape(f"{label}: {one_line(message, _TEXT_BYTES)} ({one_line(notes, 200)})", quote=False)
        if len(text) > _TEXT_BYTES:
            text = text[: _TEXT_BYTES - 3]
            if "&" in text[-4:]:
                text = text[: text.rindex("&")]  # not half an entity
            text += "..."
        return orjson.dumps(
            {
                "text": text,
                "mrkdwn": False,
                "parse": "none",
                "link_names": False,
                "unfurl_links": False,
                "unfurl_media": False,
            }
        )
