"""The pages that stand for storms. A summary is never amended: another replaces it.

Its key comes from the group, the rule and a lane of its alerts, whose next owner can close it unseen.
"""

import time
from collections.abc import Sequence

from msgspec.structs import replace

from alerts.digest import Digest
from alerts.entry import Entry, place_of
from alerts.pages import Page, Pages
from alerts.record import Alert, alert_id
from alerts.storm import Storm, StormKey, storm_key
from alerts.summary import is_summary, members_of, summary_of, unnamed_in_summary
from alerts.system import resolved

_KEYS_A_LANE = 2  # the new summary opens before the old one closes


class Summaries:
    def __init__(self, group: str, pages: Pages, digest: Digest) -> None:
        self._group = group
        self._pages = pages
        self._digest = digest

    def state(self, key: StormKey, storm: Storm, came_and_went: int = 0) -> None:
        """Leaves one summary open, of exactly `storm.listed`."""
        entries = list(storm.listed.values())
        members, stale = members_of([entry.alert for entry in entries]), self._open_for(key)
        true = [page for page in stale if not page.unsure and page.alert.evidence.get("members") == members]
        if true:
            stale.remove(true[0])
        else:
            note = f" {came_and_went:,} more came and went." if came_and_went else ""
            self._open(entries, *self._free_key(entries), note)
        for page in stale:
            if self._pages.get(page.alert.id) is page:
                self._close(page, "A later summary replaces this one.", storm, aloud=False)

    def end(self, key: StormKey, storm: Storm, survivors: int) -> None:
        for page in self._open_for(key):
            message = f"The storm of {page.alert.evidence['storm']:,} {page.alert.rule} alerts is over."
            message += " Any that is still open has a later page."
            self._close(page, message, storm, aloud=not survivors and not page.unsure)

    def came_and_went(self, entries: Sequence[Entry]) -> None:
        key, lane = self._free_key(entries)
        summary = summary_of([entry.alert for entry in entries], key, " All are over already.")
        self._pages.open(replace(summary, evidence={**summary.evidence, "over": True}), lane)
        message = f"The storm of {len(entries):,} {summary.rule} alerts is over."
        self._pages.close_later(self._pages[key], resolved(summary, time.time_ns(), message))

    def facts(self, entries: Sequence[Entry]) -> str:
        """Returns the summary's key. It stays open, so every one needs a key of its own."""
        key = alert_id("facts", *(entry.alert.id for entry in entries))
        self._open(entries, key, entries[0].lane, "")
        return key

    def keys_of(self, alert: Alert) -> list[str]:
        return [page.alert.id for page in self._open_for(storm_key(alert))]

    def doubt(self, alert: Alert, lane: int) -> None:
        for key in self._keys(alert, lane):
            self._pages.setdefault(key, Page(summary_of([alert], key), lane, unsure=True))

    def _open(self, entries: Sequence[Entry], key: str, lane: int, note: str) -> None:
        alerts = [entry.alert for entry in entries]
        self._pages.make_way(set(map(place_of, alerts)))
        self._pages.open(summary_of(alerts, key, note), lane)
        unnamed = {alert.id for alert in unnamed_in_summary(alerts)}
        for entry in entries:
            self._digest.forget(entry.alert)
            if entry.alert.id in unnamed:
                self._digest.add(entry.alert, entry.lane, 0)

    def _close(self, page: Page, message: str, storm: Storm, aloud: bool) -> None:
        if storm.withdrawn:
            message += f" Withdrawn as false: {storm.withdrawn:,}."
        withdrawn = bool(storm.withdrawn and not storm.cured and not storm.listed)
        ending = replace(resolved(page.alert, time.time_ns(), message), withdrawn=withdrawn)
        self._pages.close(page, ending, aloud)

    def _open_for(self, key: StormKey) -> list[Page]:
        pages = self._pages.values()
        return [p for p in pages if is_summary(p.alert) and not p.ending and storm_key(p.alert) == key]

    def _free_key(self, entries: Sequence[Entry]) -> tuple[str, int]:
        """And its lane. Failing a free one, the key whose page matters least."""

        def worth(choice: tuple[str, int]) -> int:
            page = self._pages.get(choice[0])
            return 0 if page is None else 1 if page.ending or page.unsure else 2

        lanes = sorted({entry.lane for entry in entries})
        return min(((key, lane) for lane in lanes for key in self._keys(entries[0].alert, lane)), key=worth)

    def _keys(self, alert: Alert, lane: int) -> list[str]:
        return [alert_id("storm", self._group, lane, *storm_key(alert), n) for n in range(_KEYS_A_LANE)]
