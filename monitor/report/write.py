"""A pack as one page and its CSV files."""

import csv
import time
from collections.abc import Iterable, Iterator
from importlib.metadata import version
from pathlib import Path
from typing import Any

import msgspec
from jinja2 import Environment, PackageLoader, StrictUndefined

from alerts.record import stamp
from alerts.terminal import printable
from feeds.errors import UnusableInput
from feeds.events import SECOND
from monitor.replay.summary import as_text_cell, exact_seconds
from monitor.report.coverage import WHOLE_PERCENT, Reason
from monitor.report.pack import Pack
from monitor.rules import wording
from monitor.rules.settings import RuleSettings
from state.records import DayFigure

ALERT_COLUMNS = (
    *("date", "kind", "rule", "symbol", "side", "status", "since", "opened", "resolved", "duration_seconds"),
    *("severity", "citation", "message", "resolution", "id", "evidence", "revision", "notes"),
)
INSIDE_COLUMNS = (
    *("date", "symbol", "result", "on_seconds", "bid_pct", "offer_pct", "inside_pct", "required_pct"),
    *("month_days", "month_on_seconds", "month_inside_pct", "month_result", "gaps", "uncovered_seconds"),
    *("quote_checked_pct", "inside_checked_pct", "transactions_checked_pct", "doubted_pct", "not_checked"),
)
WITHDRAWN_COLUMNS = ("date", "kind", "rule", "symbol", "side", "since", "message", "why", "id", "revision")


def write_pack(pack: Pack, out: Path | None, spare: Iterable[Path] = ()) -> list[Path]:
    """`out` is a directory, or the name that the files share. Nothing in `spare` is overwritten."""
    if out is None or out.is_dir():
        out = (out or Path()) / f"dmm-report-{pack.date}"
    name = out.stem if out.suffix.lower() in (".html", ".htm", ".csv") else out.name
    paths = [out.with_name(name + ending) for ending in (".html", ".csv", "-inside.csv", "-withdrawn.csv")]
    page, alerts, inside, withdrawn = paths
    for path in spare:
        if path.resolve() in map(Path.resolve, paths):
            raise UnusableInput(f"the report would overwrite its own input {path}: give another --out")
    text = _page(pack)
    out.parent.mkdir(parents=True, exist_ok=True)
    page.write_text(text, encoding="utf-8")
    _write_csv(alerts, ALERT_COLUMNS, _alert_rows(pack))
    _write_csv(inside, INSIDE_COLUMNS, _inside_rows(pack))
    if not (pack.withdrawn or withdrawn.exists()):  # one from an earlier run must not outlive its rows
        return [page, alerts, inside]
    _write_csv(withdrawn, WITHDRAWN_COLUMNS, _withdrawn_rows(pack))
    return paths


def _write_csv(path: Path, columns: tuple[str, ...], rows: Iterable[Iterable[object]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        table = csv.writer(file)
        table.writerow(columns)
        table.writerows(
            [as_text_cell(cell) if isinstance(cell, str) else cell for cell in row] for row in rows
        )


def _alert_rows(pack: Pack) -> Iterator[Iterable[object]]:
    for episode in pack.episodes:
        record, opened, resolved = episode.record, episode.opened, episode.resolved
        yield (
            *(pack.date, record.kind, record.rule, record.symbol, record.side, episode.status, record.since),
            opened and opened.ts,
            resolved and resolved.ts,
            exact_seconds(episode.duration_ns),
            record.severity,
            record.citation,
            opened and opened.message,
            resolved and resolved.message,
            record.id,
            msgspec.json.encode(record.evidence | (resolved.evidence if resolved else {})).decode(),
            record.revision,
            " ".join(pack.notes(episode)) if record.kind == "breach" else None,
        )


def _withdrawn_rows(pack: Pack) -> Iterator[Iterable[object]]:
    for episode in pack.withdrawn:
        record, said = episode.record, episode.superseded
        yield (
            *(pack.date, record.kind, record.rule, record.symbol, record.side, record.since),
            *(said and said.message, record.message, record.id, record.revision),
        )


def _inside_rows(pack: Pack) -> Iterator[Iterable[object]]:
    for row in pack.inside:
        day, month, seen = row.day, row.month, row.coverage
        shares = (day.percent(day.bid_ns), day.percent(day.offer_ns), day.inside_pct) if day else ()
        yield (
            *(pack.date, row.symbol, row.result, exact_seconds(day.on_ns if day else None)),
            *([f"{share:.6f}" for share in shares] if row.judged else ["", "", ""]),
            day.required_pct if day else None,
            row.month_days,
            exact_seconds(month.on_ns),
            f"{month.inside_pct:.6f}" if month.on_ns else None,
            row.month_result,
            *((day.gaps, exact_seconds(day.uncovered_ns)) if day else (None, None)),
            *map(seen.percent, (seen.quote_ns, seen.inside_ns, seen.transactions_ns, seen.doubted_ns)),
            "; ".join(map(_reason, seen.reasons)),
        )


def _page(pack: Pack) -> str:
    pages = Environment(
        loader=PackageLoader("monitor.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.filters.update(
        duration=_duration,
        share=_share,
        reason=_reason,
        plain=_plain,
        clock=lambda ts: ts[11:23] if ts[:10] == pack.date else f"{ts[:10]} {ts[11:23]}",
    )
    return pages.get_template("report.html").render(
        pack=pack,
        whole_percent=WHOLE_PERCENT,
        defaults=msgspec.structs.asdict(RuleSettings()),
        release=version("dmm-monitor"),
        written=stamp(time.time_ns())[:19].replace("T", " "),
    )


def _duration(span_ns: int) -> str:
    if 0 < span_ns < SECOND:
        return f"{span_ns / 10**6:.6f}".rstrip("0").rstrip(".") + " ms"
    minutes, rest_ns = divmod(round(span_ns, -6), 60 * SECOND)
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60:02} min"
    return f"{minutes} min {wording.seconds(rest_ns)}" if minutes > 0 else wording.seconds(span_ns)


def _reason(reason: Reason) -> str:
    return f"{reason.text} ({_duration(reason.span_ns)})" if reason.span_ns else reason.text


def _share(day: DayFigure, side: str = "") -> str:
    """Rounded down, so that a miss never reads as the requirement itself."""
    twice_ns = {"bid": 2 * day.bid_ns, "offer": 2 * day.offer_ns, "": day.bid_ns + day.offer_ns}[side]
    return f"{5000 * twice_ns // day.on_ns / 100:.2f}%"


def _plain(value: Any, depth: int = 0) -> str:
    """A value of the evidence, on one line."""
    if value == {"clock": True}:
        return "the clock"
    if isinstance(value, dict) and depth < 3:
        return ", ".join(f"{printable(name)} {_plain(item, depth + 1)}" for name, item in value.items())
    if isinstance(value, list) and depth < 3:
        return "; ".join(_plain(item, depth + 1) for item in value) or "none"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "none" if value is None else printable(str(value))
