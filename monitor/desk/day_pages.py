"""The days and their sign-off, a day's report, and the changes of settings."""

import asyncio
from collections import Counter

from aiohttp import web

from feeds.errors import Unreadable
from monitor.desk.forms import Form
from monitor.desk.index import ledger_of
from monitor.desk.pages import Pages
from monitor.report.pack import Pack, Provenance
from monitor.report.sources import checked_date
from monitor.report.write import page_of
from monitor.review.entries import Explain, SignOff


class DayPages:
    def __init__(self, pages: Pages) -> None:
        self._pages = pages
        self._desk = pages.desk
        self._index = pages.desk.index

    async def show_list(self, request: web.Request) -> web.StreamResponse:
        """Those that are due come first, oldest first."""
        days = sorted(
            self._desk.backlog.days(), key=lambda d: (not d.is_due, -d.age_ns if d.is_due else d.age_ns)
        )
        counts = {day.date: self._counts(day.date) for day in days}
        return await self._pages.render(
            request, "days", days=days, counts=counts, signed=self._index.reviews.of_day
        )

    async def show(self, request: web.Request) -> web.StreamResponse:
        date = _date(request)
        fingerprint = self._index.day_fingerprint(date)  # first, so that it is never newer than the page
        return await self._pages.render(
            request,
            "day",
            fingerprint=fingerprint,
            pack=await self._pack(date, with_its_month=False),
            state=self._desk.backlog.day_state(date),
            counts=self._counts(date),
            entries=self._index.reviews.of_day.get(date, []),
        )

    async def sign(self, request: web.Request, form: Form, user: str) -> str:
        date = _date(request)
        form.text("seen", "your word that you have seen the day's coverage")
        comment, pack = form.text("comment"), await self._pack(date, with_its_month=False)
        if form.text("fingerprint") != self._index.day_fingerprint(date):
            raise web.HTTPConflict(text="The day has changed since the page was shown, so it was not signed.")
        counts, whole = self._counts(date), len(pack.inside) - len(pack.partly_checked)
        seen = (
            f"Symbols checked all session: {whole:,} of {len(pack.inside):,}. "
            f"Blind spells: {len(pack.blind_spells):,}. Breaches: {len(pack.breaches):,}. "
            f"Cases not yet closed: {counts['open'] + counts['reopened']:,}."
        )
        await self._desk.record.write(user, SignOff(date, form.text("fingerprint"), seen, comment))
        return f"days/{date}#sign-off"

    async def report(self, request: web.Request) -> web.StreamResponse:
        pack = await self._pack(_date(request), with_its_month=True)
        text = await asyncio.to_thread(page_of, pack, self._desk.reviewed(pack))
        policy = "default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'none'"
        return web.Response(text=text, content_type="text/html", headers={"Content-Security-Policy": policy})

    async def show_changes(self, request: web.Request) -> web.StreamResponse:
        changes, reasons = self._index.changes.all[::-1], self._index.reviews.of_change
        return await self._pages.render(request, "changes", changes=changes, reasons=reasons)

    async def explain(self, request: web.Request, form: Form, user: str) -> str:
        change = next(
            (change for change in self._index.changes.all if change.id == form.text("change")), None
        )
        if change is None:
            raise web.HTTPNotFound(text="The desk knows no such change.")
        await self._desk.record.write(
            user, Explain(change.id, change.sha256, form.text("reason", "the reason"))
        )
        return f"changes#change-{change.id}"

    async def _pack(self, date: str, with_its_month: bool) -> Pack:
        source, records = self._desk.source, self._index.day_records(date, with_its_month)
        provenance = Provenance(source.kind, source.names, source.settings, sha256=source.sha256 or {})
        return await asyncio.to_thread(lambda: Pack(ledger_of(date, *records), provenance))

    def _counts(self, date: str) -> Counter[str]:
        return Counter(case.standing.state for case in self._index.cases_of.get(date, {}).values())


def _date(request: web.Request) -> str:
    try:
        return checked_date(request.match_info["date"])
    except Unreadable as error:
        raise web.HTTPNotFound(text=f"The {error}.") from None
