"""What the desk knows: alerts, daily figures and excerpts in its store, and every case's state in memory."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

import msgspec

from alerts.record import Alert, alert_from_json
from feeds.errors import UnusableInput
from monitor.engine.days import FigureRecord, SettingsRecord, decode_day_record, encode_day_record
from monitor.report.ledger import Ledger, normalised
from monitor.review.changes import Changes
from monitor.review.episode import Episode
from monitor.review.excerpt import Excerpt, made_for
from monitor.review.reviews import UNREVIEWED, Reviews, Standing, day_fingerprint, figure_fingerprint
from monitor.review.store import Store
from state.records import DayFigure


class Summary(msgspec.Struct, array_like=True, frozen=True, gc=False):
    """As much of a breach as a list is filtered by."""

    id: str
    date: str
    since_ns: int
    symbol: str
    rule: str
    withdrawn: bool
    fingerprint: str
    made_for: str


@dataclass(slots=True)
class Case:
    alert: Summary
    standing: Standing


class Index:
    """Changes reach the file at `commit`."""

    date = ""  # unlike a ledger, it is of no one day

    def __init__(self, store: Store) -> None:
        self.store = store
        self.reviews = Reviews()
        self.changes = Changes()
        self.cases: dict[str, Case] = {}
        self.cases_of: defaultdict[str, dict[str, Case]] = defaultdict(dict)  # by date
        self.unreviewed: dict[str, Case] = {}
        self._db = db = store.db
        self._day_fingerprints: dict[str, str] = {}
        query = "SELECT DISTINCT date FROM days UNION SELECT DISTINCT date FROM alerts WHERE symbol NOT NULL"
        self.dates: set[str] = {date for (date,) in db.execute(query)}
        decoder = msgspec.json.Decoder(Summary)
        try:
            for (body,) in db.execute("SELECT body FROM cases"):
                self._set(decoder.decode(body))
        except (msgspec.DecodeError, TypeError) as error:
            raise UnusableInput(f"{store.path} is damaged: {error}") from None
        made = dict(db.execute("SELECT id, made_for FROM excerpts"))
        self.uncut = {name for name, case in self.cases.items() if made.get(name) != case.alert.made_for}

    def commit(self) -> None:
        self._db.commit()

    def add_alert(self, alert: Alert) -> Alert:
        """As it is stored. Raises ValueError if a time cannot be read."""
        alert = normalised(alert)
        date, is_own = alert.since[:10], alert.kind == "system" and alert.symbol is None
        key = (alert.id, min(alert.revision, 1 << 62), alert.state)
        row = (*key, date, alert.symbol, alert.ts, is_own, msgspec.json.encode(alert))
        is_new = self._db.execute(
            "INSERT OR IGNORE INTO alerts VALUES (?, ?, ?, ?, ?, ?, ?, ?)", row
        ).rowcount
        if not is_new and self.store.role == "record":
            self._refuse_another_version(alert)
        if not is_own:
            self.dates.add(date)
        if alert.kind == "breach":
            episode = self.episode(alert.id)
            summary = Summary(
                *(alert.id, episode.record.since[:10], episode.since_ns, alert.symbol or "", alert.rule),
                *(episode.withdrawn, episode.fingerprint, made_for(episode)),
            )
            if alert.id not in self.cases or self.cases[alert.id].alert != summary:
                self._db.execute("REPLACE INTO cases VALUES (?, ?)", (alert.id, msgspec.json.encode(summary)))
                self._set(summary)
                self.uncut.add(alert.id)
        return alert

    def add_figure(self, figure: DayFigure, lane: int | None = None) -> None:
        self._add_day_record(figure.date, FigureRecord(figure, lane=lane), figure_fingerprint(figure))

    def add_settings(self, record: SettingsRecord) -> None:
        self._add_day_record(record.date, record, "")

    def add_review(self, place: str, line: bytes) -> None:
        if entry := self.reviews.add(place, line):
            for name in getattr(entry.act, "cases", ()):
                if name in self.cases:
                    self._set(self.cases[name].alert)

    def add_excerpt(self, excerpt: Excerpt) -> None:
        kept = self.store.excerpt(excerpt.id)
        if kept is not None and excerpt.stage < kept.stage:
            return
        self.store.put_excerpt(excerpt if kept is None or excerpt.replaces(kept) else kept, excerpt.made_for)
        if excerpt.id in self.cases and self.cases[excerpt.id].alert.made_for == excerpt.made_for:
            self.uncut.discard(excerpt.id)

    def records_of(self, alert_id: str) -> list[Alert]:
        return self._alerts("id = ? ORDER BY revision, state", alert_id)

    def episode(self, alert_id: str) -> Episode:
        records = self.records_of(alert_id)
        episode = Episode(records[0])
        for record in records:
            episode.add(record)
        return episode

    def of_days(self, first: str, last: str) -> list[Alert]:
        """With the workers' own since then, which are stamped with wall time."""
        where = "date BETWEEN ?1 AND ?2 OR (is_own AND date > ?2) ORDER BY ts, revision, state"
        return self._alerts(where, first, last)

    def of_symbol(self, date: str, symbol: str) -> list[Alert]:
        return self._alerts("date = ? AND symbol = ? ORDER BY ts DESC, state DESC LIMIT 500", date, symbol)[
            ::-1
        ]

    def day_fingerprint(self, date: str) -> str:
        if date not in self._day_fingerprints:
            figures = [
                row[0] for row in self._db.execute("SELECT fingerprint FROM days WHERE date = ?", (date,))
            ]
            breaches = (case.alert.fingerprint for case in self.cases_of.get(date, {}).values())
            self._day_fingerprints[date] = day_fingerprint([*figures, *breaches])
        return self._day_fingerprints[date]

    def day_records(self, date: str, with_its_month: bool) -> tuple[list[bytes], list[bytes]]:
        """For `ledger_of`, which is slow and needs no database."""
        alerts = self._db.execute(
            "SELECT body FROM alerts WHERE date = ?1 OR (is_own AND date < ?1)", (date,)
        )
        first = date[:7] if with_its_month else date
        days = self._db.execute("SELECT body FROM days WHERE date BETWEEN ? AND ?", (first, date))
        return [body for (body,) in alerts], [body for (body,) in days]

    def _alerts(self, where: str, *values: str) -> list[Alert]:
        rows = self._db.execute(f"SELECT body FROM alerts WHERE {where}", values)
        return [alert_from_json(body) for (body,) in rows]

    def _add_day_record(self, date: str, record: FigureRecord | SettingsRecord, fingerprint: str) -> None:
        """A closed day's figure gives way only to another such."""
        self._db.execute(
            "INSERT INTO days VALUES (?1, ?2, ?3, ?4) "
            "ON CONFLICT DO UPDATE SET fingerprint = ?3, body = ?4 WHERE ?3 != '' OR fingerprint = ''",
            (date, record.key(), fingerprint, encode_day_record(record)),
        )
        self.dates.add(date)
        self._day_fingerprints.pop(date, None)

    def _set(self, alert: Summary) -> None:
        case = Case(alert, self.reviews.standing(alert.id, alert.fingerprint, alert.withdrawn))
        self.cases[alert.id] = self.cases_of[alert.date][alert.id] = case
        self._day_fingerprints.pop(alert.date, None)
        self.unreviewed.pop(alert.id, None)
        if case.standing.state in UNREVIEWED:
            self.unreviewed[alert.id] = case

    def _refuse_another_version(self, alert: Alert) -> None:
        """A replay under other settings gives the same ids, and must not change what was reviewed."""
        for kept in self.records_of(alert.id):
            is_same_record = (kept.revision, kept.state) == (alert.revision, alert.state)
            if is_same_record and alert.kind == "breach" and kept.ts != alert.ts:
                raise UnusableInput(
                    f"{self.store.path} holds alert {alert.id} as of {kept.ts}, and these files as of "
                    f"{alert.ts}: give another --store to review another replay of the same day"
                )


def ledger_of(date: str, alerts: Iterable[bytes], days: Iterable[bytes]) -> Ledger:
    ledger = Ledger(date)
    for body in alerts:
        ledger.add_alert(alert_from_json(body))
    for record in map(decode_day_record, days):
        if isinstance(record, FigureRecord):
            ledger.add_figure(record.figure, record.lane)
        else:
            ledger.add_settings(record)
    return ledger
