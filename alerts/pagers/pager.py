"""What the pagers have in common."""

from abc import ABC, abstractmethod
from typing import ClassVar

import orjson
from msgspec.structs import asdict, replace

from alerts.record import Alert, Severity
from alerts.settings import RouteSettings


class Pager(ABC):
    severities: ClassVar[tuple[Severity, ...]] = ("critical", "warning")
    calls_per_minute: ClassVar[int] = 0  # 0: no limit
    burst_share: ClassVar[float] = 0.0  # of a minute's calls, those that may go at once
    damped: ClassVar[bool] = True
    # It knows a page by its key, and ignores a repeat or a resolve of nothing. It answers before it acts.
    keyed: ClassVar[bool] = False
    forgets: ClassVar[bool] = False  # it resolves by itself whatever is not sent again

    def __init__(self, settings: RouteSettings) -> None:
        self.settings = settings
        self.url = settings.urls()[0]

    @abstractmethod
    def body(self, alert: Alert) -> bytes: ...

    def headers(self, body: bytes) -> dict[str, str]:
        headers = {
            "Content-Type": "application/json",
            "Accept-Encoding": "identity",
            "User-Agent": "dmm-monitor",
        }
        if self.settings.bearer_token:
            headers["Authorization"] = f"Bearer {self.settings.bearer_token}"
        return headers

    def fault_in(self, status: int, answer: bytes) -> str | None:
        """Why an answer of 2xx is not this pager's word that it has the alert."""
        return None


def not_from(pager: str) -> str:
    return f"the answer is not {pager}'s: check the url, and whether a proxy or a firewall blocks it"


def json_field(answer: bytes, name: str) -> object:
    try:
        parsed = orjson.loads(answer)
    except orjson.JSONDecodeError:
        return None
    return parsed.get(name) if isinstance(parsed, dict) else None


def headline(alert: Alert) -> str:
    return f"Withdrawn: {alert.message.removeprefix('Withdrawn: ')}" if alert.withdrawn else alert.message


def one_line(text: str, limit_bytes: int) -> str:
    """Counted in bytes, which is within the limit however a pager counts its characters."""
    data = "".join(c if c.isprintable() else " " for c in text[: limit_bytes + 1]).encode()
    if len(data) <= limit_bytes:
        return data.decode()
    return data[: limit_bytes - 3].decode(errors="ignore") + "..."


def encodable(alert: Alert) -> Alert:
    """An alert that JSON cannot hold is still worth sending, without the part at fault."""
    try:
        alert.to_json()
    except TypeError:
        texts = {
            k: v.encode(errors="replace").decode() for k, v in asdict(alert).items() if isinstance(v, str)
        }
        return replace(alert, **texts, evidence={"omitted": "the alert could not be written as JSON"})
    return alert
