"""A pack as one page and its CSV files."""

import csv
import time
from collections.abc import Iterable, Iterator
from importlib.metadata import version
from pathlib import Path
from typing import Any

import msgspec

from feeds.errors import UnusableInput
from monitor.replay.summary import as_text_cell, exact_seconds
from monitor.report.pack import Pack
from monitor.report.pages import environment, reason_text
from monitor.report.plots import WIDTH, price_plot
from monitor.report.reviewed import MOST_CHARTS, REVIEW_COLUMNS, Reviewed
from monitor.review.chart import chart_of
from monitor.review.reviews import Standing
from monitor.rules.settings import RuleSettings

ALERT_COLUMNS = (
    *("date", "kind", "rule", "symbol", "side", "status", "since", "opened", "resolved", "duration_seconds"),
    *("severity", "citation", "message", "resolution", "id", "evidence", "revision", "notes"),
    *("review", "disposition", "cause", "remedy", "reviewer", "reviewed"),
)
INSIDE_COLUMNS = (
    *("date", "symbol", "result", "on_seconds", "bid_pct", "offer_pct", "inside_pct", "required_pct"),
    *("month_days", "month_on_seconds", "month_inside_pct", "month_result", "gaps", "uncovered_seconds"),
    *("quote_checked_pct", "inside_checked_pct", "transactions_checked_pct", "doubted_pct", "not_checked"),
)
WITHDRAWN_COLUMNS = ("date", "kind", "rule", "symbol", "side", "since", "message", "why", "id", "revision")


def write_pack(pack: Pack, reviewed: Reviewed, out: Path | None, spare: Iterable[Path] = ()) -> list[Path]:
    endings = (".html", ".csv", "-inside.csv", "-withdrawn.csv", "-reviews.csv")
    page, alerts, inside, withdrawn, reviews = paths_for(out, f"dmm-report-{pack.date}", endings, spare)
    page.write_text(page_of(pack, reviewed), encoding="utf-8")
    write_csv(alerts, ALERT_COLUMNS, _alert_rows(pack, reviewed))
    write_csv(inside, INSIDE_COLUMNS, _inside_rows(pack))
    written = [page, alerts, inside]
    for path, columns, rows in (
        (withdrawn, WITHDRAWN_COLUMNS, list(_withdrawn_rows(pack))),
        (reviews, REVIEW_COLUMNS, reviewed.rows(pack.cases, [pack.date])),
    ):
        if rows or path.exists():  # one from an earlier run must not outlive its rows
            write_csv(path, columns, rows)
            written.append(path)
    return written


def paths_for(out: Path | None, usual: str, endings: Iterable[str], spare: Iterable[Path]) -> list[Path]:
    """`out` is a directory, or the name that the files share. Nothing in `spare` is overwritten."""
    if out is None or out.is_dir():
        out = (out or Path()) / usual
    name = out.stem if out.suffix.lower() in (".html", ".htm", ".csv") else out.name
    paths = [out.with_name(name + ending) for ending in endings]
    for path in spare:
        if path.resolve() in map(Path.resolve, paths):
            raise UnusableInput(f"the report would overwrite its own input {path}: give another --out")
    out.parent.mkdir(parents=True, exist_ok=True)
    return paths


def write_csv(path: Path, columns: tuple[str, ...], rows: Iterable[Iterable[object]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        table = csv.writer(file)
        table.writerow(columns)
        table.writerows(
            [as_text_cell(cell) if isinstance(cell, str) else cell for cell in row] for row in rows
        )


def _alert_rows(pack: Pack, reviewed: Reviewed) -> Iterator[Iterable[object]]:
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
            *_review_cells(
                reviewed.standing(episode) if record.kind == "breach" and reviewed.reviews else None
            ),
        )


def _review_cells(standing: Standing | None) -> tuple[str | None, ...]:
    if standing is None or standing.close is None or standing.state != "closed":
        return (standing.state if standing else None, *[None] * 5)
    close = standing.close
    return (
        standing.state,
        close.disposition,
        close.cause,
        close.remedy,
        standing.closed_by,
        standing.closed_at,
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
            "; ".join(map(reason_text, seen.reasons)),
        )


def page_of(pack: Pack, reviewed: Reviewed) -> str:
    excerpts = ((episode, reviewed.excerpts.get(episode.record.id)) for episode in pack.breaches)
    charts = {episode.record.id: chart_of(episode, excerpt) for episode, excerpt in excerpts if excerpt}
    return render(
        "report.html",
        pack=pack,
        reviewed=reviewed,
        plots={name: price_plot(chart) for name, chart in charts.items() if chart},
        most_charts=MOST_CHARTS,
        defaults=msgspec.structs.asdict(RuleSettings()),
    )


def render(template: str, **values: Any) -> str:
    page = environment().get_template(template)
    return page.render(release=version("dmm-monitor"), written=time.time_ns(), plot_width=WIDTH, **values)
