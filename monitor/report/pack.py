"""What a day's report says, and above all what it cannot say."""

import datetime
import os
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple

from msgspec.structs import asdict

from alerts import catalogue
from alerts.record import Alert, stamp_ns
from feeds.errors import UnusableInput
from monitor.config.settings_file import PREFIX
from monitor.report.coverage import AFTER_THE_DATA, BLIND
from monitor.report.inside import inside_rows, sessions_so_far
from monitor.report.ledger import Ledger
from monitor.review.episode import Episode
from monitor.review.reviews import day_fingerprint, figure_fingerprint
from monitor.rules.settings import RuleSettings
from state.calendar import day_on

_MOST_NAMED = 10
_MOST_REPEATS = 5


class InForce(NamedTuple):
    origin: str
    rules: dict[str, Any]  # only `[rules]`, which holds no secret


@dataclass
class Provenance:
    kind: Literal["kafka", "files", "demo"]
    sources: list[str]
    settings: InForce | None = None  # for records that do not bring their own
    read_alerts: bool = True
    unreadable: list[str] = field(default_factory=list)  # the first few
    unreadable_count: int = 0
    sha256: dict[str, str] = field(default_factory=dict)  # of each input


def given_settings(rules: RuleSettings, config: Path | None) -> InForce:
    origin = f"the file {config}" if config else "the defaults, since no --config was given"
    if variables := sorted(name for name in os.environ if name.startswith(PREFIX + "RULES_")):
        origin += f", overridden by {', '.join(variables)}"
    return InForce(f"From {origin}.", asdict(rules))


class Pack:
    def __init__(self, ledger: Ledger, provenance: Provenance) -> None:
        stored_dates = (record.date for record in ledger.settings.values())
        trouble_dates = (episode.record.since[:10] for episode in ledger.troubles.values())
        ledger.date = ledger.date or max(stored_dates, default="") or max(trouble_dates, default="")
        if not ledger.date:
            raise UnusableInput("the input holds no record, so its day is unknown: give --date or --summary")
        self.date, self.provenance = ledger.date, provenance
        self.day = day_on(datetime.date.fromisoformat(self.date))
        others = sorted(ledger.dates - {self.date})
        span = others[0] if len(others) == 1 else " to ".join(others[:1] + others[-1:])
        self.other_days = f"The input also holds {span}: choose a day with --date." if others else ""

        figures = [figure for (date, _), figure in ledger.figures.items() if date == self.date]
        self._seen_to_the_close = {bool(day.on_ns) and day.closed for day in figures} == {True}

        troubles = [episode for episode in ledger.troubles.values() if self._touches_the_day(episode)]
        episodes = sorted([*ledger.episodes.values(), *troubles], key=lambda e: (e.since_ns, e.record.id))
        self.episodes = [e for e in episodes if not e.withdrawn]
        self.withdrawn = [e for e in episodes if e.withdrawn]
        self.breaches = [e for e in self.episodes if e.record.kind == "breach"]
        self.cases = [e for e in episodes if e.record.kind == "breach"]
        self.fingerprint = day_fingerprint(
            [*(e.fingerprint for e in self.cases), *map(figure_fingerprint, figures)]
        )
        self.warnings = [e for e in self.episodes if e.record.kind == "warning"]
        self.blind_spells = [e for e in self.episodes if e.is_blind_spell]
        self.other_system = [e for e in self.episodes if e.record.kind == "system" and not e.is_blind_spell]
        self._of_symbol: defaultdict[str | None, list[Episode]] = defaultdict(list)
        for episode in self.other_system:
            self._of_symbol[episode.record.symbol].append(episode)

        self.inside = inside_rows(
            ledger,
            knows_closes=provenance.kind != "files",
            blind_ns=lambda symbol: self._blind_ns(symbol, ledger.lanes.get((self.date, symbol))),
        )
        partly = (row.coverage for row in self.inside if not row.coverage.is_whole)
        self.partly_checked = sorted(partly, key=lambda row: (not row.faults, row.least_ns, row.symbol))
        self.short_months = [row.symbol for row in self.inside if row.month.short]
        self.gap_counts = sorted(
            (day for day in figures if day.gaps is not None), key=lambda day: (-(day.gaps or 0), day.symbol)
        )
        self.sessions = sessions_so_far(self.date)
        recorded = {date for date, _ in ledger.figures}
        self.missing_sessions = [date for date in self.sessions if date not in recorded]
        self.settings = [provenance.settings] if provenance.settings else list(self._stored_settings(ledger))
        self.gaps = [*self._gaps_in_the_input(ledger), *self._gaps_in_the_day()]

    def breaches_by_rule(self) -> dict[str, dict[str, list[Episode]]]:
        """And within a rule, by symbol."""
        rules: dict[str, dict[str, list[Episode]]] = defaultdict(lambda: defaultdict(list))
        for episode in sorted(self.breaches, key=lambda e: (e.record.rule, e.record.symbol or "")):
            rules[episode.record.rule][episode.record.symbol or ""].append(episode)
        return rules

    def in_session_ns(self, spell: Episode) -> int | None:
        if spell.resolved is None:
            return None
        return max(
            0, min(stamp_ns(spell.resolved.ts), self.day.close_ns) - max(spell.since_ns, self.day.open_ns)
        )

    def first_system_alerts(self) -> list[Episode]:
        """A doubt may come and go all day, so a symbol's repeats are cut short."""
        counts: Counter[tuple[str | None, str]] = Counter()
        first = []
        for episode in self.other_system:
            key = episode.record.symbol, episode.record.rule
            counts[key] += 1
            if episode.record.symbol is None or counts[key] <= _MOST_REPEATS:
                first.append(episode)
        return first

    def notes(self, breach: Episode) -> list[str]:
        return notes_on(breach, self._of_symbol.get(breach.record.symbol, ()))

    def suspect(self, breaches: list[Episode]) -> int:
        return sum(
            "suspect" in e.record.evidence or any(note.startswith("Suspect") for note in self.notes(e))
            for e in breaches
        )

    def _blind_ns(self, symbol: str, lane: int | None) -> int:
        """In the session. Spells may overlap, and one with no end runs to the close."""
        total_ns, counted_to_ns = 0, self.day.open_ns
        for spell in self.blind_spells:
            if spell.record.symbol:
                applies = spell.record.symbol == symbol
            else:
                applies = lane is None or spell.record.evidence.get("lane", lane) == lane
            end_ns = min(
                stamp_ns(spell.resolved.ts) if spell.resolved else self.day.end_ns, self.day.close_ns
            )
            if applies and end_ns > max(counted_to_ns, spell.since_ns):
                total_ns += end_ns - max(counted_to_ns, spell.since_ns)
                counted_to_ns = end_ns
        return total_ns

    def _touches_the_day(self, episode: Episode) -> bool:
        if episode.resolved is not None:
            end_ns = stamp_ns(episode.resolved.ts)
        elif episode.record.resolves and not self._seen_to_the_close:
            end_ns = self.day.end_ns  # nothing shows that it ever ended
        else:  # a worker that dies resolves nothing, and must not mark every later day
            end_ns = stamp_ns(episode.record.ts)
        return episode.since_ns < self.day.end_ns and end_ns >= self.day.start_ns

    def _stored_settings(self, ledger: Ledger) -> Iterator[InForce]:
        """Every worker stores them, so a record that repeats the one before is left out."""
        before = None
        for record in sorted(ledger.settings.values(), key=lambda record: record.since):
            if record.date == self.date and (record.rules, record.release) != before:
                before = (record.rules, record.release)
                since = f", in use from {record.since[11:19]}" if record.since[11:19] else ""
                yield InForce(f"Stored by release {record.release}{since}.", record.rules)

    def _gaps_in_the_input(self, ledger: Ledger) -> Iterator[str]:
        provenance = self.provenance
        if count := provenance.unreadable_count:
            yield f"Records that could not be read: {count:,}. Any of them may have been a breach."
        if not provenance.read_alerts:
            yield "No file of alert records was given, so breaches are unknown."
        elif not ledger.alert_records and provenance.kind == "files":
            yield "The alert files are empty. A clean replay leaves them so, but so does one that failed."
        if not self.day.close_ns:
            yield f"{self.date} was not a trading day."
        if self.date not in ledger.dates:
            yield f"Nothing shows that {self.date} was watched: the input holds no symbol's alert or figure."
        elif self.date in self.missing_sessions:
            advice = " Give replay's --summary file." if provenance.kind == "files" else ""
            yield f"With no daily figures, time at the inside and what was watched are unknown.{advice}"
        if not self.settings:
            yield "The monitor stored no settings for this day."
        stated = {str(settings.rules.get("rulebook")) for settings in self.settings}
        used = {str(e.record.evidence["rulebook"]) for e in self.episodes if "rulebook" in e.record.evidence}
        if stated and used - stated:
            yield f"Alerts name the rulebook {_named(used - stated)}, so the settings shown are not theirs."

    def _gaps_in_the_day(self) -> Iterator[str]:
        of_replay = [e for e in self.other_system if e.record.evidence.get("replay")]
        yield from (f"The replay said: {episode.record.message}" for episode in of_replay)
        if self.blind_spells:
            yield f"Spells in which the monitor was blind: {len(self.blind_spells):,}."
        if self.date not in self.missing_sessions:
            if unjudged := [row.symbol for row in self.inside if not row.judged]:
                yield f"Never on, or with no figure, and so not shown to be compliant: {_named(unjudged)}."
            yield from self._gaps_in_the_figures()
        yield from _not_fully_checked(self._faults())
        if count := sum(episode.opened is None for episode in self.breaches):
            yield f"Breaches whose opening record is missing: {count:,}. Other records may be missing too."
        if count := self.suspect(self.breaches):
            yield f"Breaches that the monitor marked as resting on suspect data: {count:,}."
        troubles = [e.record for e in self.other_system if not _is_said(e.record)]
        if rules := {record.rule for record in troubles if record.severity != "info"}:
            yield f"The monitor reported trouble of its own: {_named(rules)}."

    def _gaps_in_the_figures(self) -> Iterator[str]:
        days = [row.day for row in self.inside if row.day is not None]
        knows_closes = self.provenance.kind != "files"
        if unclosed := [day.symbol for day in days if not day.closed and (knows_closes or day.coverage)]:
            yield f"The figures stop short of the close for {_named(unclosed)}."
        if unknown := [day.symbol for day in days if day.coverage is None]:
            yield f"The figures do not say which rules could be applied in {_named(unknown)}."

    def _faults(self) -> Iterator[tuple[str, str]]:
        """Each reason and its symbol, from the figures and from the doubts, since either may be missing."""
        for row in self.partly_checked:
            for fault in row.faults:
                if row.session_ns and fault.text not in (AFTER_THE_DATA, BLIND):  # those have their own lines
                    yield fault.text, row.symbol
        for episode in self.other_system:
            if episode.record.symbol and "why" in episode.record.evidence:
                yield str(episode.record.evidence["why"]), episode.record.symbol


def notes_on(breach: Episode, others: Iterable[Episode]) -> list[str]:
    """What the symbol's other records say of it, perhaps after it was raised."""
    record, notes = breach.record, []
    for other in others:
        facts = other.record.evidence
        if other.record.rule == catalogue.FILL_BUSTED.name:
            if all(facts.get(key) == record.evidence.get(key) for key in ("order_id", "transaction_ts")):
                notes.append(f"Its fill {facts.get('exec_id')} was busted at {other.record.ts[11:19]}.")
        elif "why" in facts and str(facts["why"]) not in str(record.evidence.get("suspect")):
            ended_before = other.resolved is not None and other.resolved.ts < record.since
            if other.record.since <= record.ts and not ended_before:
                notes.append(f"Suspect data: {facts['why']}.")
    return list(dict.fromkeys(notes))


def _is_said(record: Alert) -> bool:
    """By a line of its own: it is a replay's caveat, or a doubt about a symbol."""
    return bool(record.evidence.get("replay") or (record.symbol and "why" in record.evidence))


def _not_fully_checked(reasons: Iterable[tuple[str, str]]) -> Iterator[str]:
    symbols: defaultdict[str, set[str]] = defaultdict(set)
    for reason, symbol in reasons:
        symbols[reason].add(symbol)
    for reason in list(symbols)[:_MOST_NAMED]:
        yield f"Not fully checked in {_named(symbols[reason])}: {reason}."
    if len(symbols) > _MOST_NAMED:
        yield f"Further reasons that a symbol was not fully checked: {len(symbols) - _MOST_NAMED:,}."


def _named(names: Iterable[str]) -> str:
    ordered = sorted(names)
    more = len(ordered) - _MOST_NAMED
    return ", ".join(ordered[:_MOST_NAMED]) + (f" and {more:,} more" if more > 0 else "")
