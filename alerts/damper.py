"""Keeps a pager that people read in step with the open alerts, without a page for every flap or symbol."""

import math
import time
from collections import defaultdict

from msgspec.structs import replace

from alerts.digest import Digest
from alerts.entry import Entry, Place, Subject, Told, asks_the_same, place_of, subject_of
from alerts.outbox import Turn
from alerts.pages import Page, Pages
from alerts.predecessors import Predecessors
from alerts.record import Alert
from alerts.route import Route
from alerts.saved import SavedEntry, SavedRoute, brief
from alerts.storm import STORM_SIZE, Storm, StormKey, storm_key
from alerts.summaries import Summaries
from alerts.summary import is_summary, summary_of
from alerts.system import resolved
from alerts.timing import Timing


class Damper:
    def __init__(self, route: Route, timing: Timing, group: str) -> None:
        self.pages = Pages(route, timing)
        self.digest = Digest(route, self.delivered)
        self._route = route
        self._timing = timing
        self._flap_window = route.pager.settings.flap_window
        self._summaries = Summaries(group, self.pages, self.digest)
        self._entries: dict[str, Entry] = {}
        self._at_place: dict[Place, dict[str, Entry]] = {}
        self._storms: dict[StormKey, Storm] = defaultdict(lambda: Storm(timing))
        self._deferred: dict[str, float] = {}  # told only if still open then
        self._cured: dict[Subject, tuple[str, float]] = {}  # the page, and the end of its flap window
        self._facts: dict[str, float] = {}  # when each is forgotten
        self._predecessors = Predecessors()
        self._tidy_at = 0.0

    def submit(self, alert: Alert, lane: int, history: bool = False, revised: bool = False) -> None:
        entry = self._entries.get(alert.id)
        if entry and alert.revision < entry.alert.revision:
            return
        if alert.state == "resolved":
            at_once = revised or alert.withdrawn
            if entry:
                self._end(entry, alert, at_once)
            else:
                self._end_unknown(alert, lane, history, at_once)
        elif entry is None:
            if self._route.wants(alert):
                self._begin(Entry(alert, lane, maybe_paged=self._predecessors.may_have_seen(alert, lane)))
        elif revised or alert.revision > entry.alert.revision:
            self._restate(entry, alert)

    def delivered(self, alert: Alert) -> None:
        """In a pager of plain messages, a resolve must not be the last word on a side that is in breach."""
        for entry in self._told_at(place_of(alert)) if alert.state == "resolved" else ():
            keys = [entry.alert.id] if entry.told is Told.OWN_PAGE else self._summaries.keys_of(entry.alert)
            if not any(map(self._route.outbox.has_news, keys)):
                self.digest.add(entry.alert, entry.lane, 0)

    def tick(self, now: float, closing: bool = False) -> None:
        for key in [key for key, due_at in self._deferred.items() if due_at <= now]:
            del self._deferred[key]
            self._gather(self._entries[key])
        if closing or not self._route.is_backed_up(now):
            for rule, storm in self._storms.items():
                if storm.waiting and (closing or storm.is_due(now)):
                    self._send_waiting(rule, storm)
                if now >= storm.review_at or (closing and storm.cured and not storm.listed):
                    self._review(rule, storm)
        self.pages.tick(now, closing)
        self.digest.tick(now, closing)
        if now >= self._tidy_at:
            self._tidy_at = now + self._timing.resend
            self._cured = {subject: cured for subject, cured in self._cured.items() if cured[1] > now}
            for key in [key for key, until in self._facts.items() if until <= now]:
                self._drop(self._entries[key])

    def save(self, lane: int, saved: SavedRoute) -> None:
        saved.pages = self.pages.save(lane)
        for key, e in self._entries.items():
            if e.lane == lane:
                # The engine's checkpoint has the alerts that are open, and no others.
                alert = None if e.alert.resolves and not e.ending else brief(e.alert) if e.told else e.alert
                saved.entries.append(SavedEntry(key, e.told, e.maybe_paged, alert, e.ending, e.summary_id))
        saved.unsaid = [brief(item.alert) for item in self.digest.items.values() if item.lane == lane]

    def restore(
        self, lane: int, saved: SavedRoute, firing: list[Alert], *, had_owner: bool, exact: bool, moved: bool
    ) -> None:
        """`exact`: its worker sent nothing more. `moved`: the route's address or key is not what it was."""
        now = time.monotonic()
        # By then, whatever ended just after the checkpoint has ended here too.
        settled_at = now + self._timing.handover
        if had_owner:
            self._predecessors.add(lane, settled_at)
        for page in saved.pages:
            self.pages.restore(page, lane, settled_at, exact=exact, moved=moved)
            if is_summary(page.alert):
                self._storms[storm_key(page.alert)].changed_hands(now)
            self._doubt(page.alert, lane, saved=True)
        for alert in saved.unsaid:
            self.digest.add(alert, lane, settled_at)
        still_open = {alert.id: alert for alert in firing if alert.resolves}
        for key, told, maybe_paged, kept, ending, summary_id in saved.entries:
            if known := still_open.pop(key, kept):
                self._resume(Entry(known, lane, told, ending, maybe_paged or not told, summary_id))
        for alert in still_open.values():
            if self._route.wants(alert) or alert.id in self.pages:
                self._adopt(Entry(alert, lane, maybe_paged=had_owner), settled_at)

    def release(self, lane: int) -> None:
        now = time.monotonic()
        self._predecessors.release(lane)
        for storm in self._storms.values():
            if storm.listed:
                storm.changed_hands(now)
        for entry in [entry for entry in self._entries.values() if entry.lane == lane]:
            self._drop(entry)
        self._cured = {subject: cured for subject, cured in self._cured.items() if subject[0] != lane}
        self.pages.release(lane)
        self.digest.release(lane)

    def _resume(self, entry: Entry) -> None:
        alert, storm, now = entry.alert, self._storms[storm_key(entry.alert)], time.monotonic()
        self._keep(entry)
        self._doubt(alert, entry.lane, saved=bool(entry.told))
        if entry.told and not alert.resolves:
            return
        if entry.told is Told.IN_SUMMARY:
            storm.listed[alert.id] = entry
            self._predecessors.note_listed(alert, entry.lane)
            storm.changed_hands(now)
        elif entry.ending or not self._rejoin(entry):
            entry.told = Told.NOT_YET
            storm.gather(entry, now)

    def _adopt(self, entry: Entry, due_at: float) -> None:
        """An open alert that this route has never had."""
        self._keep(entry)
        if entry.maybe_paged:
            self._doubt(entry.alert, entry.lane)
        if not self._rejoin(entry):
            self._deferred[entry.alert.id] = due_at

    def _begin(self, entry: Entry) -> None:
        alert, now = entry.alert, time.monotonic()
        self._keep(entry)
        if entry.maybe_paged:
            self._doubt(alert, entry.lane)
        if self._rejoin(entry):
            return
        page_id, until = self._cured.get(subject_of(entry), ("", 0.0))
        if now < until and alert.resolves and alert.id != page_id:
            due_at = self._deferred[alert.id] = now + self._timing.reopening
            if page := self.pages.get(page_id):
                page.close_at = max(page.close_at, due_at + self._timing.storm_longest)
        else:
            self._gather(entry)

    def _rejoin(self, entry: Entry) -> bool:
        """Whether its own page is still open, and says what it would say."""
        page = self._own_page(entry.alert.id)
        if page is None or not asks_the_same(page.alert, entry.alert):
            return False
        page.ending, page.close_at, entry.told = None, math.inf, Told.OWN_PAGE
        return True

    def _restate(self, entry: Entry, alert: Alert) -> None:
        storm, page = self._storms[storm_key(alert)], self._own_page(alert.id)
        same = asks_the_same(entry.alert, alert)
        entry.alert, entry.ending = alert, None
        if page and entry.maybe_paged and self._route.pager.keyed:
            same = False  # the pager may have kept the words of the lane's last owner
        if same and entry.told is Told.IN_SUMMARY:
            self._close_outdated(entry)
        elif same and entry.told and page:
            page.alert = alert
        elif entry.told and not same:
            if storm.listed.pop(alert.id, None):
                storm.thinned(time.monotonic(), 0)
                entry.maybe_paged |= self._predecessors.unlist(alert, entry.lane)
            entry.maybe_paged |= not alert.resolves  # no `Page` is kept for a fact
            entry.told = Told.NOT_YET
            self._gather(entry)

    def _close_outdated(self, entry: Entry) -> None:
        """A page that the lane's last owner may have sent for an alert that has since been revised."""
        if entry.maybe_paged and entry.alert.revision and self._route.pager.keyed:
            self._close_unseen(resolved(entry.alert, time.time_ns(), "Revised."), entry.lane, Turn.LATER)

    def _end(self, entry: Entry, resolve: Alert, at_once: bool) -> None:
        alert, now = entry.alert, time.monotonic()
        storm, subject, page = self._storms[storm_key(alert)], subject_of(entry), self._own_page(alert.id)
        was_deferred = alert.id in self._deferred
        if was_deferred and (earlier := self._held_page(entry)):
            earlier.reopened += 1
            if not resolve.withdrawn:
                self.pages.close_later(earlier, resolve)
            self._cured[subject] = earlier.alert.id, now + self._flap_window
        elif not was_deferred and not at_once:
            self._cured[subject] = alert.id, now + self._flap_window
        if alert.id in storm.waiting and not page and not resolve.withdrawn:
            entry.ending = resolve  # it is still told
            return
        self._drop(entry)
        if entry.told or page:
            self.digest.forget(alert)
        if page:
            self._close(page, resolve, at_once)
        elif entry.summary_id:
            self._withdraw_from_summary(entry, resolve)
        elif entry.told is Told.IN_SUMMARY:
            self._leave_summary(entry, resolve, storm)
        elif entry.told or entry.maybe_paged:
            self._route.outbox.cancel_opens(alert.id)
            self._close_unseen(resolve, entry.lane, Turn.LATER if entry.told else Turn.SPARE)

    def _end_unknown(self, resolve: Alert, lane: int, history: bool, at_once: bool) -> None:
        if page := self._own_page(resolve.id):
            self._close(page, resolve, at_once)
        elif self._route.wants(resolve):
            doubted = history or self._predecessors.may_have_seen(resolve, lane)
            if doubted:
                self._doubt(replace(resolve, state="open", withdrawn=False), lane)
            if doubted or resolve.withdrawn or self._route.pager.keyed:
                self._close_unseen(resolve, lane, Turn.SPARE if resolve.resolves else Turn.LATER)

    def _leave_summary(self, entry: Entry, resolve: Alert, storm: Storm) -> None:
        now = time.monotonic()
        storm.withdrawn += resolve.withdrawn
        storm.cured += not resolve.withdrawn
        storm.thinned(now, 0 if resolve.withdrawn else self._flap_window)
        was_last = self._predecessors.unlist(entry.alert, entry.lane)
        if entry.maybe_paged or was_last or not self._route.pager.keyed:
            turn = Turn.LATER if len(storm.listed) < STORM_SIZE else Turn.SPARE
            self._close_unseen(resolve, entry.lane, turn, 0 if resolve.withdrawn else self._flap_window)

    def _withdraw_from_summary(self, entry: Entry, withdrawal: Alert) -> None:
        """The summary is closed, and its other facts are told again."""
        key = entry.summary_id
        self.pages[key] = page = Page(summary_of([entry.alert], key), entry.lane)
        self.pages.close(page, withdrawal, aloud=False)
        self._close_unseen(withdrawal, entry.lane, Turn.SPARE)
        for other in [other for other in self._entries.values() if other.summary_id == key]:
            other.told, other.summary_id, other.maybe_paged = Told.NOT_YET, "", True
            self._storms[storm_key(other.alert)].gather(other, time.monotonic())

    def _close(self, page: Page, resolve: Alert, at_once: bool) -> None:
        if at_once:
            self.pages.close(page, resolve)
        else:
            self.pages.close_later(page, resolve)

    def _close_unseen(self, resolve: Alert, lane: int, turn: Turn, delay: float = 0) -> None:
        """For an alert with no page of its own here."""
        if self._route.pager.keyed:
            likely = self._predecessors.likely_paged(resolve, lane)
            if resolve.id not in self.pages:
                self._route.post(resolve, lane, Turn.LATER if likely else turn)
        elif resolve.withdrawn or all(e.alert.rule != resolve.rule for e in self._told_at(place_of(resolve))):
            self.digest.add(resolve, lane, time.monotonic() + max(delay, self._timing.storm_quiet))

    def _gather(self, entry: Entry) -> None:
        key, now = storm_key(entry.alert), time.monotonic()
        if self._storms[key].gather(entry, now) and not self._route.is_backed_up(now):
            self._send_waiting(key, self._storms[key])

    def _send_waiting(self, key: StormKey, storm: Storm) -> None:
        entries, storm.waiting = list(storm.waiting.values()), {}
        storm.sent(time.monotonic(), len(entries) if len(entries) <= STORM_SIZE else 1)
        over = [entry for entry in entries if entry.ending] if len(entries) > STORM_SIZE else []
        rest = [entry for entry in entries if not (over and entry.ending)]
        if len(rest) <= STORM_SIZE:
            for entry in rest:
                self._send_own_page(entry)
            if over:
                self._summaries.came_and_went(over)
        else:
            self._list(key, storm, rest, len(over))
        for entry in over:
            self._drop(entry)
            if entry.ending and (entry.maybe_paged or not self._route.pager.keyed):
                self._close_unseen(entry.ending, entry.lane, Turn.SPARE)

    def _list(self, key: StormKey, storm: Storm, entries: list[Entry], came_and_went: int) -> None:
        for entry in entries:
            entry.told = Told.IN_SUMMARY
            self._close_earlier(entry)
            self._close_outdated(entry)
            if page := self._own_page(entry.alert.id):
                ending = resolved(page.alert, time.time_ns(), "A summary follows.")
                self.pages.close(page, ending, aloud=False)
        if entries[0].alert.resolves:
            storm.listed |= {entry.alert.id: entry for entry in entries}
            self._review(key, storm, came_and_went)
        else:
            summary_id = self._summaries.facts(entries)
            for entry in entries:
                entry.summary_id = summary_id

    def _review(self, key: StormKey, storm: Storm, came_and_went: int = 0) -> None:
        if len(storm.listed) > STORM_SIZE:
            self._summaries.state(key, storm, came_and_went)
        else:
            survivors = list(storm.listed.values())
            for entry in survivors:
                self._send_own_page(entry)
            self._summaries.end(key, storm, len(survivors))
            storm.listed = {}
        storm.reviewed(time.monotonic())
        self.digest.due_at = 0

    def _send_own_page(self, entry: Entry) -> None:
        alert = entry.alert
        if not (page := self._own_page(alert.id)) or page.ending:
            self._close_earlier(entry)
            self.pages.make_way({place_of(alert)})
        self.digest.forget(alert)
        self.pages.open(alert, entry.lane, afresh=entry.maybe_paged and alert.revision > 0)
        entry.told = Told.OWN_PAGE
        entry.maybe_paged &= alert.revision == 0
        if entry.ending:
            self._drop(entry)
            self.pages.close_later(self.pages[alert.id], entry.ending)

    def _close_earlier(self, entry: Entry) -> None:
        if (page := self._held_page(entry)) and page.ending:
            self.pages.close(page, page.ending)

    def _held_page(self, entry: Entry) -> Page | None:
        """That of the alert which this one reopens, if its resolve has not left."""
        page = self._own_page(self._cured.get(subject_of(entry), ("",))[0])
        return page if page and page.ending else None

    def _told_at(self, place: Place) -> list[Entry]:
        return [entry for entry in self._at_place.get(place, {}).values() if entry.told and not entry.ending]

    def _own_page(self, key: str) -> Page | None:
        page = self.pages.get(key)
        return None if page is None or is_summary(page.alert) else page

    def _doubt(self, alert: Alert, lane: int, saved: bool = False) -> None:
        """The lane's last owner had this alert, and so may have left a summary of its rule open."""
        if self._predecessors.note_seen(alert, lane, saved) and self._route.pager.keyed and alert.resolves:
            self._storms[storm_key(alert)].changed_hands(time.monotonic())
            self._summaries.doubt(alert, lane)

    def _keep(self, entry: Entry) -> None:
        alert = entry.alert
        self._entries[alert.id] = entry
        if alert.resolves:
            self._at_place.setdefault(place_of(alert), {})[alert.id] = entry
        else:
            self._facts[alert.id] = time.monotonic() + self._timing.fact_memory

    def _drop(self, entry: Entry) -> None:
        key, place, storm = entry.alert.id, place_of(entry.alert), self._storms[storm_key(entry.alert)]
        at_place = self._at_place.get(place, {})
        for table in (self._entries, self._deferred, self._facts, storm.waiting, storm.listed, at_place):
            table.pop(key, None)
        if not at_place:
            self._at_place.pop(place, None)
