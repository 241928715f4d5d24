"""The alert record, as the `alerts` topic, `--json` and the webhook carry it."""

from datetime import datetime
from functools import lru_cache
from hashlib import blake2b
from typing import Any, Literal
from zoneinfo import ZoneInfo

import msgspec
import orjson

FORMAT_VERSION = 1
NEW_YORK = ZoneInfo("America/New_York")

Kind = Literal["breach", "warning", "system"]
Severity = Literal["critical", "warning", "info"]


class Alert(msgspec.Struct, frozen=True, kw_only=True):
    v: int = FORMAT_VERSION
    id: str
    state: Literal["open", "resolved"]
    kind: Kind
    rule: str
    severity: Severity
    symbol: str | None
    side: str | None
    ts: str
    since: str
    citation: str
    message: str
    evidence: dict[str, Any]
    resolves: bool = True  # False for a fact, which opens and never resolves
    revision: int = 0  # late events have changed it this often; only an id's highest revision stands
    withdrawn: bool = False  # on the one record of a revision which says that the alert never was

    def to_json(self) -> bytes:
        return orjson.dumps(msgspec.structs.asdict(self))


def alert_from_json(line: bytes) -> Alert:
    """Raises ValueError with the cause."""
    try:
        alert = msgspec.json.decode(line, type=Alert)
    except (msgspec.DecodeError, RecursionError) as error:
        raise ValueError(f"not an alert record: {error}") from None
    if alert.v > FORMAT_VERSION:
        raise ValueError(f"alert format {alert.v} is newer than this release, which reads {FORMAT_VERSION}")
    return alert


def alert_id(*identity: object) -> str:
    return blake2b(orjson.dumps(identity), digest_size=12).hexdigest()


def stamp(ns: int) -> str:
    """RFC 3339 in New York time, to the nanosecond."""
    whole = _whole_second(ns // 10**9)
    return f"{whole[:19]}.{ns % 10**9:09}{whole[19:]}"


def stamp_ns(text: str) -> int:
    """The inverse of `stamp`."""
    return int(datetime.fromisoformat(text[:19] + text[29:]).timestamp()) * 10**9 + int(text[20:29])


@lru_cache(maxsize=256)
def _whole_second(seconds: int) -> str:
    return datetime.fromtimestamp(seconds, NEW_YORK).isoformat()
