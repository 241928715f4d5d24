"""What the review pages share: the frame around each, its errors, and signing in."""

from collections.abc import Awaitable, Callable
from typing import Any, Final

from aiohttp import web
from aiohttp.typedefs import Handler

from alerts.terminal import note
from monitor.desk.access import COOKIE, SESSION_SECONDS, Access, refuse_another_site, root_of
from monitor.desk.desk import Desk
from monitor.desk.forms import MOST_CHARACTERS, Form, read_form
from monitor.desk.record import NotWritten
from monitor.report.pages import environment

_HEADERS: Final = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; base-uri 'none'; "
        "form-action 'self'; frame-ancestors 'none'; require-trusted-types-for 'script'"
    ),
    "Referrer-Policy": "same-origin",  # under no-referrer a form's Origin is null
}
_TYPED: Final = ("comment", "cause", "remedy", "reason")

Write = Callable[[web.Request, Form, str], Awaitable[str]]


class Pages:
    def __init__(self, desk: Desk, access: Access) -> None:
        self.desk = desk
        self.access = access
        self._templates = environment("monitor.desk")

    async def render(self, request: web.Request, name: str, status: int = 200, **values: Any) -> web.Response:
        desk = self.desk
        text = self._templates.get_template(f"{name}.html").render(
            root=root_of(request),
            here=request.raw_path[1:],
            user=await self.access.user(request),
            access=self.access,
            firm=desk.settings.desk.firm,
            problems=desk.problems(),
            waiting=desk.waiting(),
            chain=desk.index.reviews.chain,
            most_characters=MOST_CHARACTERS,
            **values,
        )
        return web.Response(text=text, status=status, content_type="text/html", headers=_HEADERS)

    def writing(self, write: Write) -> Handler:
        """`write` is given the reviewer's name, and returns the page to go on to."""

        async def handle(request: web.Request) -> web.StreamResponse:
            form = Form([])
            try:
                refuse_another_site(request)
                form = await read_form(request)
                onward = await write(request, form, await self.access.reviewer(request))
            except (web.HTTPClientError, NotWritten) as error:
                status, why = (
                    (503, str(error)) if isinstance(error, NotWritten) else (error.status, error.text)
                )
                typed = {name: form.fields[name] for name in _TYPED if form.fields.get(name)}
                return await self.plain(request, "refused", status, why=why, typed=typed)
            raise web.HTTPSeeOther(root_of(request) + onward)

        return handle

    async def plain(self, request: web.Request, name: str, status: int, **values: Any) -> web.Response:
        """A page that shows nothing of the record, and so may go to anyone."""
        template = self._templates.get_template(f"{name}.html")
        text = template.render(root=root_of(request), firm=self.desk.settings.desk.firm, **values)
        return web.Response(text=text, status=status, content_type="text/html", headers=_HEADERS)

    async def login_page(self, request: web.Request, is_wrong: bool = False) -> web.Response:
        hint = self.desk.login_hint
        return await self.plain(request, "login", 401 if is_wrong else 200, is_wrong=is_wrong, hint=hint)

    async def login(self, request: web.Request) -> web.StreamResponse:
        refuse_another_site(request)
        form = await read_form(request)
        account = await self.access.check_password(form.text("name"), form.fields.get("password", ""))
        if account is None:
            note(f"A sign-in from {request.remote} failed.")
            return await self.login_page(request, is_wrong=True)
        back = request.query.get("back", "cases")
        onward = web.HTTPSeeOther("./" + (back.lstrip("/\\") if back.isprintable() else ""))
        is_https = request.secure or request.headers.get("Origin", "").startswith("https:")
        token = self.access.begin_session(account)
        onward.set_cookie(
            COOKIE, token, max_age=SESSION_SECONDS, httponly=True, samesite="Lax", secure=is_https
        )
        raise onward

    async def logout(self, request: web.Request) -> web.StreamResponse:
        refuse_another_site(request)
        self.access.end_session(request)
        onward = web.HTTPSeeOther("login")
        onward.del_cookie(COOKIE)
        raise onward
