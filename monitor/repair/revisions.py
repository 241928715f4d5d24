"""Keeping the published record equal to what the engine finds.

The two part after a repair, and after a takeover from a worker that published beyond its last checkpoint.
A difference is published once the lane's watermark has passed it, since until then it may change again.
"""

from collections.abc import Collection, Iterable
from copy import copy
from typing import Final, Protocol

import orjson
from msgspec.structs import replace

from alerts.record import Alert, stamp, stamp_ns
from feeds.events import STREAM_NAMES
from feeds.kafka.merge import NEVER
from monitor.repair.repairer import Repair
from monitor.repair.saved import Entry, SavedRevisions

_SUSPECT: Final = " Suspect data: "
_SINGULAR: Final = dict(zip(STREAM_NAMES, ("An order event", "A trade or status", "A quote"), strict=True))


class Audience(Protocol):
    def announce(self, alert: Alert, page: bool) -> None:
        """The next record of an alert."""

    def restate(self, records: list[Alert], page: bool) -> None:
        """A new revision, whole."""

    def confirm(self, alert: Alert) -> None:
        """The published form of an alert that is open."""


class Revisions:
    def __init__(self, saved: SavedRevisions, still_open: Iterable[Alert], audience: Audience) -> None:
        self._complete_from_ns = saved.complete_from_ns
        self._audience = audience
        self._entries = dict(saved.entries)
        for alert in still_open:  # a checkpoint of format 1 has no entries
            self._entries.setdefault(
                alert.id, Entry(alert.symbol or "", [alert], [alert], told=1, paged=True)
            )
        self._ids: dict[str, dict[str, None]] = {}  # by symbol, in order of first appearance
        self._unsettled: dict[str, int] = {}  # by id: the watermark beyond which to look at it again
        self._next_ns = NEVER
        for key, entry in self._entries.items():
            self._ids.setdefault(entry.symbol, {})[key] = None
            self._unsettle(key, -1)

    def ids_of(self, symbol: str) -> list[str]:
        return list(self._ids.get(symbol, ()))

    def firing(self) -> list[Alert]:
        """What the pagers were last told is open."""
        return [
            entry.published[0]
            for entry in self._entries.values()
            if entry.told == 1 and entry.published[0].state == "open" and entry.published[0].resolves
        ]

    def raised(self, alert: Alert, under_repair: bool) -> None:
        """While its symbol awaits repair the engine is known to be wrong, so nothing is published."""
        entry = self._entry(alert)
        entry.judged = [alert] if alert.state == "open" else [*entry.judged[:1], alert]
        if under_repair:
            self._unsettle(alert.id, -1)
        else:
            self._settle(alert.id, entry, 0, is_news=True)

    def repaired(self, repair: Repair) -> None:
        since = repair.since
        for symbol in repair.causes:
            open_then = {alert.id: alert for alert in since.open_alerts.get(symbol, {}).values()}
            for key in self.ids_of(symbol):
                entry = self._entries[key]
                if key in open_then:
                    entry.judged = [open_then[key]]
                elif entry.judged and not since.had_opened(entry.judged[0]):
                    entry.judged = []
        for alert in repair.alerts:
            self.raised(alert, under_repair=True)
        for symbol, cause in repair.causes.items():
            for key in self.ids_of(symbol):
                self._entries[key].cause = self._entries[key].cause or cause
                self._unsettle(key, -1)

    def adopt(self, recorded: Iterable[Alert]) -> None:
        """What earlier owners of the lane recorded around its checkpoint and since. Repeats do no harm."""
        for alert in recorded:
            begins = alert.state == "open" or alert.withdrawn
            if alert.id not in self._entries and not (
                begins and stamp_ns(alert.ts) >= self._complete_from_ns
            ):
                continue
            entry = self._entry(alert)
            if begins and (alert.revision > entry.revision or not (entry.published or entry.withdrawn_ns)):
                self._replace(entry, [alert], alert.revision)
                entry.paged = True
            elif not begins and alert.revision == entry.revision and len(_standing(entry)) == 1:
                entry.published = [*entry.published, alert]
            self._unsettle(alert.id, -1)

    def let_stand(self) -> None:
        """The events or settings behind a predecessor's alerts are gone, so none of them is withdrawn."""
        for entry in self._entries.values():
            if _standing(entry) and not entry.judged and entry.cause is None:
                entry.stands = True

    def settle(self, watermark_ns: int, under_repair: Collection[str]) -> None:
        if watermark_ns <= self._next_ns:
            return
        unsettled, self._unsettled, self._next_ns = self._unsettled, {}, NEVER
        for key, due_ns in unsettled.items():
            entry = self._entries[key]
            if due_ns >= watermark_ns:
                self._unsettle(key, due_ns)
            elif entry.symbol in under_repair:
                self._unsettle(key, NEVER)  # its repair will bring it up again
            else:
                self._settle(key, entry, watermark_ns, is_news=False)

    def forget(self, before_ns: int, longest_deadline_ns: int) -> None:
        """Drops what can no longer change. A withdrawn id may open again up to its deadline."""
        self._complete_from_ns = max(self._complete_from_ns, before_ns)
        for key, entry in list(self._entries.items()):
            if key in self._unsettled or _is_open(entry.published):
                continue
            if entry.published and stamp_ns(entry.published[-1].ts) >= before_ns:
                continue
            if entry.withdrawn_ns and entry.withdrawn_ns + longest_deadline_ns >= before_ns:
                entry.published, entry.told = [], 0
            else:
                del self._entries[key], self._ids[entry.symbol][key]

    def save(self) -> SavedRevisions:
        return SavedRevisions(
            {key: copy(entry) for key, entry in self._entries.items()}, self._complete_from_ns
        )

    def _entry(self, alert: Alert) -> Entry:
        entry = self._entries.get(alert.id)
        if entry is None:
            entry = self._entries[alert.id] = Entry(alert.symbol or "")
            self._ids.setdefault(entry.symbol, {})[alert.id] = None
        return entry

    def _unsettle(self, key: str, due_ns: int) -> None:
        self._unsettled[key] = due_ns
        self._next_ns = min(self._next_ns, due_ns)

    def _settle(self, key: str, entry: Entry, watermark_ns: int, is_news: bool) -> None:
        """`is_news`: the engine has just raised the last of `judged`, in the ordinary way."""
        self._unsettled.pop(key, None)
        standing, judged = _standing(entry), entry.judged
        agreed = 0
        while agreed < min(len(standing), len(judged)) and _same(standing[agreed], judged[agreed]):
            agreed += 1
        differing = [*standing[agreed : agreed + 1], *judged[agreed : agreed + 1]]
        if differing and not (is_news and agreed == len(standing) == len(judged) - 1):
            differs_ns = min(stamp_ns(alert.ts) for alert in differing)
            if differs_ns >= watermark_ns:
                self._unsettle(key, differs_ns)
                self._tell(entry, agreed)
                return
        if differing:
            self._publish(entry, extends=agreed == len(standing), watermark_ns=watermark_ns)
        entry.cause = None
        self._tell(entry, len(entry.published))

    def _publish(self, entry: Entry, extends: bool, watermark_ns: int) -> None:
        if entry.stands and not entry.judged:
            entry.judged, entry.told, entry.restates = entry.published, len(entry.published), False
            if _is_open(entry.published):
                entry.published = entry.judged = [*entry.published, _lapsed(entry.published[0], watermark_ns)]
        elif extends and not entry.withdrawn_ns:
            more = entry.judged[len(entry.published) :]
            entry.published = [*entry.published, *(replace(each, revision=entry.revision) for each in more)]
        else:
            records = entry.judged or [_withdrawal(entry)]
            revision = entry.revision + 1
            self._replace(entry, [replace(each, revision=revision) for each in records], revision)

    def _replace(self, entry: Entry, records: list[Alert], revision: int) -> None:
        entry.published, entry.revision = records, revision
        entry.told, entry.restates = 0, revision > 0
        entry.withdrawn_ns = stamp_ns(records[0].ts) if records[0].withdrawn else 0

    def _tell(self, entry: Entry, count: int) -> None:
        if records := entry.published[entry.told : count]:
            entry.told = count
            # A breach that was over before it was found is for the record only.
            entry.paged = entry.paged or records[-1].state == "open"
            if entry.restates:
                entry.restates = False
                self._audience.restate(records, entry.paged)
            else:
                for alert in records:
                    self._audience.announce(alert, entry.paged)
        if count == 1 and _is_open(entry.published) and entry.published[0] != entry.judged[0]:
            self._audience.confirm(entry.published[0])


def _standing(entry: Entry) -> list[Alert]:
    return [] if entry.withdrawn_ns else entry.published


def _is_open(records: list[Alert]) -> bool:
    return bool(records) and records[-1].state == "open" and records[-1].resolves


def _same(one: Alert, other: Alert) -> bool:
    """A suspect mark tells of the feeds at the time, and is no reason to restate."""
    return one is other or _verdict(one) == _verdict(other)


def _verdict(alert: Alert) -> tuple[object, ...]:
    evidence = {name: value for name, value in alert.evidence.items() if name != "suspect"}
    figures = orjson.dumps(evidence, option=orjson.OPT_SORT_KEYS)
    return alert.state, alert.ts, alert.severity, alert.message.partition(_SUSPECT)[0], figures


def _withdrawal(entry: Entry) -> Alert:
    opened, cause = entry.published[0], entry.cause
    evidence = {**opened.evidence, "opened": opened.ts}
    if cause is None:
        why = "The worker that raised it had not yet seen every earlier event."
    else:
        what = _SINGULAR[STREAM_NAMES[cause.stream]]
        why = f"{what} of {stamp(cause.ts)[11:23]} came late ({cause.source}, offset {cause.place})."
        evidence["late_event"] = {"ts": stamp(cause.ts), "came_on": cause.source, "offset": cause.place}
    message = f"{_subject(opened)}: withdrawn; there was no {opened.rule} at {opened.ts[11:23]}. {why}"
    return replace(opened, state="resolved", withdrawn=True, message=message, evidence=evidence)


def _lapsed(opened: Alert, now_ns: int) -> Alert:
    message = (
        f"{_subject(opened)}: not found again after a restart, under other settings or without its events."
    )
    evidence = {**opened.evidence, "opened": opened.ts}
    return replace(opened, state="resolved", ts=stamp(now_ns), message=message, evidence=evidence)


def _subject(alert: Alert) -> str:
    return " ".join(filter(None, (alert.symbol, alert.side)))
