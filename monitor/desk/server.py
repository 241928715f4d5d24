"""The desk's routes."""

import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from functools import lru_cache, partial
from importlib.resources import files
from typing import Any

from aiohttp import web
from aiohttp.typedefs import Handler
from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest

from alerts.terminal import note
from feeds.address import split_address
from monitor.desk.access import Access
from monitor.desk.case_pages import CasePages
from monitor.desk.day_pages import DayPages
from monitor.desk.desk import Desk
from monitor.desk.metrics import DeskMetrics
from monitor.desk.pages import Pages
from monitor.web.access import NEEDS_A_TOKEN
from monitor.web.board import add_board, send_file
from monitor.web.server import listening, open_routes

DEFAULT_LISTEN = "127.0.0.1:9105"
_TYPES = {"css": "text/css", "js": "text/javascript", "txt": "text/plain"}


@asynccontextmanager
async def serve_desk(desk: Desk, app: web.Application, default: str = DEFAULT_LISTEN) -> AsyncIterator[str]:
    """Adds the board and the review pages to `app`. Yields the address, as a URL."""
    listen = desk.settings.http.listen
    access = Access(split_address(listen or default, "--http")[0], desk.settings, desk.index.store)
    if access.refuses_all:
        note(NEEDS_A_TOKEN)
    add_desk(app, desk, access)
    async with listening(app, listen, default) as url:
        yield url


def health_routes(desk: Desk, not_ready: Callable[[], list[str]] = list) -> web.Application:
    registry = CollectorRegistry()
    registry.register(DeskMetrics(desk))
    ProcessCollector(registry=registry)

    async def scrape(_: web.Request) -> web.Response:
        kind = "text/plain; version=0.0.4; charset=utf-8"
        return web.Response(body=generate_latest(registry), headers={"Content-Type": kind})

    return open_routes(scrape, lambda: True, not_ready)


def add_desk(app: web.Application, desk: Desk, access: Access) -> None:
    @lru_cache(maxsize=1)
    def review_status(_second: int) -> dict[str, Any]:
        waiting = desk.waiting()
        return {"review": {"unreviewed_cases": waiting.cases, "unsigned_days": waiting.days}}

    add_board(app, desk.view, access, lambda: review_status(int(time.monotonic())))
    pages = Pages(desk, access)
    cases, days = CasePages(pages), DayPages(pages)
    read: dict[str, Handler] = {
        "/cases": cases.show_list,
        "/cases/{id}": cases.show,
        "/days": days.show_list,
        "/days/{date}": days.show,
        "/days/{date}/report": days.report,
        "/changes": days.show_changes,
    }
    write = {
        "/cases": cases.act_on_many,
        "/cases/{id}": cases.act,
        "/days/{date}": days.sign,
        "/changes": days.explain,
    }
    app.add_routes([web.get(path, access.protect(handle)) for path, handle in read.items()])
    app.add_routes([web.post(path, pages.writing(handle)) for path, handle in write.items()])
    app.add_routes(
        [
            web.get("/login", pages.login_page),
            web.post("/login", pages.login),
            web.post("/logout", pages.logout),
        ]
    )
    # These are the same for everyone, and the sign-in page needs them.
    for file in (
        *(files("monitor.desk") / "static").iterdir(),
        files("monitor.report") / "templates/report.css",
    ):
        if kind := _TYPES.get(file.name.rpartition(".")[2]):
            app.router.add_get(f"/assets/{file.name}", partial(send_file, file.read_bytes(), kind))
