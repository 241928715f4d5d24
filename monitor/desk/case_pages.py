"""The list of cases, and one case."""

import time
from contextlib import suppress
from typing import Final
from urllib.parse import quote, urlencode

import msgspec
from aiohttp import web

from feeds.errors import Unreadable
from feeds.values import canonical_symbol
from monitor.desk.backlog import Filter, storms
from monitor.desk.forms import Form, acts_on
from monitor.desk.index import Case
from monitor.desk.pages import Pages
from monitor.report.ledger import Ledger
from monitor.report.pack import notes_on
from monitor.review.chart import chart_of, events_in_words
from monitor.review.reviews import fingerprint_of
from monitor.review.working import RULES

_CASES_A_PAGE: Final = 100
_MOST_STORMS: Final = 5
_CHANGED: Final = (
    "Late events have changed {} since the page was shown, so nothing was recorded. Read it again."
)


class CasePages:
    def __init__(self, pages: Pages) -> None:
        self._pages = pages
        self._desk = pages.desk
        self._index = pages.desk.index

    async def show_list(self, request: web.Request) -> web.StreamResponse:
        wanted = _filter(request)
        cases = self._desk.backlog.cases(wanted)
        page = request.query.get("page", "")
        start = (int(page) - 1) * _CASES_A_PAGE if page.isdecimal() and 0 < len(page) < 9 and int(page) else 0
        shown = [(case, self._index.episode(case.alert.id)) for case in cases[start : start + _CASES_A_PAGE]]
        return await self._pages.render(
            request,
            "cases",
            wanted=wanted,
            link=lambda **changes: "cases?" + urlencode(msgspec.to_builtins(wanted) | changes),
            count=len(cases),
            start=start,
            page=start // _CASES_A_PAGE + 1,
            shown=shown,
            matching=_fingerprint(cases),
            storms=[] if wanted.last_ns else storms(cases)[:_MOST_STORMS],
            rules=RULES,
            reviewers=self._reviewers(),
            now_ns=time.time_ns(),
        )

    async def show(self, request: web.Request) -> web.StreamResponse:
        index, case = self._index, self._case(request.match_info["id"])
        episode, excerpt = index.episode(case.alert.id), index.store.excerpt(case.alert.id)
        chart = excerpt and chart_of(episode, excerpt)
        ledger = Ledger(case.alert.date)
        for alert in index.of_symbol(case.alert.date, case.alert.symbol):
            ledger.add_alert(alert)
        doubts = [e for e in ledger.episodes.values() if e.record.kind == "system" and not e.withdrawn]
        return await self._pages.render(
            request,
            "case",
            case=case,
            episode=episode,
            notes=notes_on(episode, doubts),
            records=index.records_of(case.alert.id),
            entries=index.reviews.of_case.get(case.alert.id, []),
            excerpt=excerpt,
            is_being_cut=case.alert.id in index.uncut and self._desk.source.kind != "files",
            chart=chart and {**chart._asdict(), "lines": [line._asdict() for line in chart.lines]},
            events=events_in_words(episode, excerpt) if excerpt else [],
            reviewers=self._reviewers(),
        )

    async def act_on_many(self, request: web.Request, form: Form, user: str) -> str:
        if form.text("scope") == "matching":
            cases = self._desk.backlog.cases(_filter(request))
            if form.text("matching") != _fingerprint(cases):
                raise web.HTTPConflict(
                    text="The list has changed since it was shown, so nothing was recorded."
                )
        else:
            chosen = dict(value.rpartition(":")[::2] for value in form.cases)
            cases = [self._case(name) for name in chosen]
            if form.text("action") == "close" and any(
                c.alert.fingerprint != chosen[c.alert.id] for c in cases
            ):
                raise web.HTTPConflict(text=_CHANGED.format("one of these cases"))
        for act in acts_on(cases, form):
            await self._desk.record.write(user, act)
        return f"cases?{request.rel_url.raw_query_string}"

    async def act(self, request: web.Request, form: Form, user: str) -> str:
        case = self._case(request.match_info["id"])
        if form.text("action") == "close" and form.text("fingerprint") != case.alert.fingerprint:
            raise web.HTTPConflict(text=_CHANGED.format("this case"))
        for act in acts_on([case], form):
            await self._desk.record.write(user, act)
        return f"cases/{quote(case.alert.id, safe='')}#review"

    def _case(self, name: str) -> Case:
        if name not in self._index.cases:
            raise web.HTTPNotFound(text="The desk knows no such case.")
        return self._index.cases[name]

    def _reviewers(self) -> list[str]:
        accounts = self._pages.access.accounts.values()
        return sorted(
            {*self._desk.settings.desk.proxy_reviewers, *(a.name for a in accounts if a.role == "reviewer")}
        )


def _filter(request: web.Request) -> Filter:
    given = {name: value.strip() for name, value in request.query.items() if value.strip()}
    with suppress(KeyError, Unreadable):
        given["symbol"] = canonical_symbol(given["symbol"])
    try:
        return msgspec.convert(given, Filter, strict=False)
    except (msgspec.ValidationError, UnicodeError) as error:
        raise web.HTTPBadRequest(text=f"The filter cannot be used: {error}.") from None


def _fingerprint(cases: list[Case]) -> str:
    return fingerprint_of([case.alert.fingerprint for case in cases])
