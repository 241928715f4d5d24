"""A lane's paging state, as a checkpoint holds it: a version byte, then JSON in a Zstandard frame."""

import logging
from typing import Any, NamedTuple

import msgspec
import zstandard
from msgspec import Struct
from msgspec.structs import replace

from alerts.entry import Told
from alerts.pagers.pager import encodable
from alerts.record import Alert
from alerts.settings import RouteSettings

log = logging.getLogger(__name__)

VERSION = 2


class SavedLetter(NamedTuple):
    alert: Alert
    spare: bool


class SavedPage(NamedTuple):
    alert: Alert
    ending: Alert | None
    unsure: bool


class SavedEntry(NamedTuple):
    id: str
    told: Told
    maybe_paged: bool
    alert: Alert | None = None  # unless it is open: the engine's checkpoint has those
    ending: Alert | None = None
    summary_id: str = ""


class SavedRoute(Struct):
    pager: str
    destination: str = ""  # a digest of its address and keys; empty if not known
    letters: list[SavedLetter] = []
    pages: list[SavedPage] = []
    entries: list[SavedEntry] = []
    unsaid: list[Alert] = []


class SavedPaging(Struct):
    routes: dict[str, SavedRoute] = {}
    final: bool = False  # its worker sent nothing afterwards
    conditions: list[Alert] = []  # its worker's open `pager_failing` alerts
    former_routes: list[str] = []  # whose `pager_failing` may still be open


class _RouteV1(Struct):
    pager: str
    letters: list[SavedLetter] = []
    pages: list[tuple[Alert, Alert | None, bool, bool]] = []  # with its last resolve, sent, is a summary
    members: list[tuple[str, str, bool]] = []  # an open alert's id, its page's id, maybe paged


def brief(alert: Alert) -> Alert:
    """Enough to name an alert, and to compare its cure."""
    kept = {
        key: alert.evidence[key] for key in ("lane", "cure_price", "cure_shares") if key in alert.evidence
    }
    return replace(alert, evidence=kept)


def match(saved: dict[str, SavedRoute], routes: list[RouteSettings], lane: int) -> dict[str, SavedRoute]:
    """Each route's state, by its present name. Failing a better, any of the same pager will do."""

    def likeness(route: RouteSettings, name: str) -> tuple[bool, bool]:
        return saved[name].destination == route.destination(), name == route.name

    pairs = [(route, name) for route in routes for name in saved if saved[name].pager == route.pager]
    states: dict[str, SavedRoute] = {}
    left = dict(saved)
    for route, name in sorted(pairs, key=lambda pair: likeness(*pair), reverse=True):
        if route.name not in states and name in left:
            states[route.name] = left.pop(name)
    for name, state in left.items():
        if state.letters or state.pages:
            owed = f"{len(state.letters)} undelivered alerts and {len(state.pages)} open pages"
            log.warning("Route %s is gone, with %s of lane %d", name, owed, lane)
    return states


def pack(paging: SavedPaging) -> bytes:
    try:
        text = msgspec.json.encode(paging)
    except (TypeError, ValueError, RecursionError):
        text = msgspec.json.encode(_encodable(paging))
    return bytes([VERSION]) + zstandard.compress(text, 1)


def unpack(saved: bytes) -> SavedPaging:
    """Raises ValueError with the cause."""
    if not saved:
        return SavedPaging()
    if not 1 <= saved[0] <= VERSION:
        raise ValueError(f"it has format {saved[0]}, and this release reads up to {VERSION}")
    try:
        text = zstandard.decompress(saved[1:])
        if saved[0] == VERSION:
            return msgspec.json.decode(text, type=SavedPaging)
        routes = msgspec.json.decode(text, type=dict[str, _RouteV1])
    except (zstandard.ZstdError, msgspec.DecodeError, MemoryError):
        raise ValueError("it is damaged") from None
    return SavedPaging({name: _from_v1(route) for name, route in routes.items()})


def _from_v1(old: _RouteV1) -> SavedRoute:
    """An open alert that gets no entry here is paged, as one that hid behind an earlier alert's page is."""
    route = SavedRoute(old.pager, letters=old.letters)
    members = {key for key, _, _ in old.members}
    single = {alert.id: sent for alert, _, sent, is_summary in old.pages if not is_summary}
    for alert, ending, sent, is_summary in old.pages:
        if sent:
            route.pages.append(SavedPage(alert, None if is_summary else ending, False))
        elif alert.id not in members and (ending or not alert.resolves):
            route.entries.append(SavedEntry(alert.id, Told.NOT_YET, True, alert, ending))
    for key, page_id, maybe_paged in old.members:
        if page_id not in single:
            route.entries.append(SavedEntry(key, Told.IN_SUMMARY, maybe_paged))
        elif page_id == key and single[key]:
            route.entries.append(SavedEntry(key, Told.OWN_PAGE, maybe_paged))
    return route


def _encodable(value: Any) -> Any:
    if isinstance(value, Alert):
        return encodable(value)
    if isinstance(value, Struct):
        value = msgspec.structs.asdict(value)
    if isinstance(value, dict):
        return {key: _encodable(each) for key, each in value.items()}
    return [_encodable(each) for each in value] if isinstance(value, list | tuple) else value
