import json

from alerts.record import alert_from_json
from feeds.events import MINUTE
from monitor.engine.days import SettingsRecord
from monitor.report.coverage import BLIND, Reason
from monitor.report.ledger import Ledger
from monitor.report.pack import Pack, Provenance
from state.records import Coverage, DayFigure
from tests.monitor.report.test_report import blind

DATE = "2025-03-03"


def pack_of(figures, settings=(), alerts=()):
    ledger = Ledger()
    for alert in alerts:
        ledger.add_alert(alert_from_json(json.dumps(alert).encode()))
    for symbol, inside_ns, closed in figures:
        ledger.add_figure(DayFigure(DATE, symbol, 100, inside_ns, inside_ns, 10, closed))
    for since, rulebook in settings:
        ledger.add_settings(SettingsRecord(DATE, since, {"rulebook": rulebook}, "1.0"))
    return Pack(ledger, Provenance("kafka", []))


def test_the_last_figure_wins_but_an_unclosed_one_never_replaces_a_closed_one():
    pack = pack_of([("A", 50, False), ("A", 5, True), ("A", 60, False), ("B", 1, False), ("B", 20, False)])
    assert [(row.symbol, row.day.bid_ns, row.result) for row in pack.inside] == [
        ("A", 5, "short"),
        ("B", 20, "met so far"),
    ]
    assert pack.gaps == [
        "The monitor stored no settings for this day.",
        "The figures stop short of the close for B.",
        "The figures do not say which rules could be applied in A, B.",
    ]


def test_an_earlier_blind_spell_with_no_end_is_listed_unless_the_day_was_seen_to_its_close():
    spells = [blind("10:00:00", date="2025-02-28"), blind("10:00:00", date=DATE)]
    assert len(pack_of([("A", 50, True), ("B", 50, False)], alerts=spells).blind_spells) == 2
    [todays] = pack_of([("A", 50, True)], alerts=spells).blind_spells
    assert todays.record.since.startswith(DATE)


def test_each_change_of_settings_is_shown_once():
    times = [DATE, f"{DATE}T09:00:00", f"{DATE}T11:00:00", f"{DATE}T12:00:00"]
    rulebooks = ["approved", "approved", "2021-proposed", "approved"]
    pack = pack_of([("A", 50, True)], reversed(list(zip(times, rulebooks, strict=True))))
    assert [(settings.origin, settings.rules["rulebook"]) for settings in pack.settings] == [
        ("Stored by release 1.0.", "approved"),
        ("Stored by release 1.0, in use from 11:00:00.", "2021-proposed"),
        ("Stored by release 1.0, in use from 12:00:00.", "approved"),
    ]


def test_a_corrected_figure_replaces_the_closed_one():
    assert [row.result for row in pack_of([("A", 5, True), ("A", 50, True)]).inside] == ["met"]


def test_blind_spells_count_once_and_only_against_their_own_lane():
    ledger, session_ns = Ledger(), 390 * MINUTE
    for since, until in (("09:00:00", "09:40:00"), ("09:35:00", "09:45:00")):
        for ts in (None, until):
            ledger.add_alert(alert_from_json(json.dumps(blind(since, ts, DATE, lane=1)).encode()))
    coverage = Coverage(session_ns, session_ns, 0, 0, 0, 0, 0, True, ())
    for symbol, lane in (("A", 0), ("B", 1), ("C", None)):
        ledger.add_figure(DayFigure(DATE, symbol, session_ns, 0, 0, 10, True, coverage=coverage), lane)
    rows = Pack(ledger, Provenance("kafka", [])).partly_checked
    assert [(row.symbol, row.reasons) for row in rows] == [(s, [Reason(BLIND, 15 * MINUTE)]) for s in "BC"]
