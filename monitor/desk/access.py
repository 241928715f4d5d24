"""Who is asking, and whether they may read or write."""

import asyncio
import base64
import secrets
import time
from hashlib import sha256
from ipaddress import IPv6Address, ip_address, ip_network
from typing import Final, NamedTuple
from urllib.parse import quote

from aiohttp import web
from aiohttp.typedefs import Handler

from monitor.config.settings import Settings
from monitor.desk.accounts import NAME, Account, read_accounts
from monitor.review.store import Store
from monitor.web.access import Guard

COOKIE: Final = "dmm_desk"
SESSION_SECONDS: Final = 12 * 3600
NOBODY_CAN_WRITE: Final = "A review needs a named user: set desk.accounts_file, or desk.proxy_header."
_WRONG_PASSWORD_SECONDS: Final = 0.5
_NO_ACCOUNT: Final = Account("", "reader", "0" * 32, "")


class User(NamedTuple):
    name: str
    is_reviewer: bool


def root_of(request: web.Request) -> str:
    """Links are relative, so that a proxy may serve the desk under any path."""
    return "../" * (request.rel_url.raw_path.count("/") - 1) or "./"


class Access:
    def __init__(self, listening_on: str, settings: Settings, store: Store) -> None:
        self.accounts = read_accounts(settings.desk.accounts)
        self.names_users = bool(self.accounts or settings.desk.proxy_header)
        self._desk = settings.desk
        self._db = store.db
        self._guard = Guard(listening_on, settings.http)
        self._proxies = [ip_network(address, strict=False) for address in settings.desk.proxy_addresses]
        self._admits_unnamed = not self.names_users or bool(
            settings.http.token or settings.http.allow_anonymous
        )
        self._hashing = asyncio.Lock()
        self._known: dict[bytes, Account] = {}  # right Basic credentials, by their hash: scrypt is slow
        self.refuses_all = self._guard.refuses_all and not self.names_users

    def protect(self, handler: Handler) -> Handler:
        async def guarded(request: web.Request) -> web.StreamResponse:
            if await self.user(request) is None:
                self._admit_unnamed(request)
            return await handler(request)

        return guarded

    async def reviewer(self, request: web.Request) -> str:
        """The name under which to write."""
        refuse_another_site(request)
        user = await self.user(request)
        if user is None:
            raise web.HTTPUnauthorized(text="Sign in to review." if self.names_users else NOBODY_CAN_WRITE)
        if not user.is_reviewer:
            raise web.HTTPForbidden(text=f"{user.name} may read, but is not a reviewer.")
        return user.name

    async def user(self, request: web.Request) -> User | None:
        if name := self._named_by_proxy(request):
            return User(name, name in self._desk.proxy_reviewers)
        account = self._of_session(request) or await self._of_basic(request)
        return account and User(account.name, account.role == "reviewer")

    async def check_password(self, name: str, password: str) -> Account | None:
        """One at a time, and a wrong one holds up the next, so that guessing is slow."""
        account = self.accounts.get(name, _NO_ACCOUNT)
        async with self._hashing:
            if await asyncio.to_thread(account.has_password, password):
                return account
            await asyncio.sleep(_WRONG_PASSWORD_SECONDS)
        return None

    def begin_session(self, account: Account) -> str:
        """Only its hash is stored. It ends early if the account's password changes."""
        token, now = secrets.token_urlsafe(32), time.time()
        with self._db:
            self._db.execute("DELETE FROM sessions WHERE expires < ?", (now,))
            row = (_digest(token), account.name, _digest(account.hash), now + SESSION_SECONDS)
            self._db.execute("INSERT INTO sessions VALUES (?, ?, ?, ?)", row)
        return token

    def end_session(self, request: web.Request) -> None:
        with self._db:
            self._db.execute("DELETE FROM sessions WHERE token_sha256 = ?", (_digest(_token(request)),))

    def _admit_unnamed(self, request: web.Request) -> None:
        try:
            if not self._admits_unnamed:
                raise web.HTTPUnauthorized(text="Sign in to see the desk.\n")
            self._guard.check(request)
        except web.HTTPUnauthorized:
            is_browser = "text/html" in request.headers.get("Accept", "")
            if self.accounts and is_browser and "token" not in request.query:
                back = quote(request.raw_path[1:], safe="")
                raise web.HTTPSeeOther(f"{root_of(request)}login?back={back}") from None
            raise

    def _named_by_proxy(self, request: web.Request) -> str:
        names = request.headers.getall(self._desk.proxy_header, []) if self._desk.proxy_header else []
        if len(names) != 1 or not request.remote:
            return ""
        peer = ip_address(request.remote)
        if isinstance(peer, IPv6Address):
            peer = peer.ipv4_mapped or peer
        is_trusted = any(peer in network for network in self._proxies)
        return names[0] if is_trusted and NAME.fullmatch(names[0]) and names[0].isprintable() else ""

    def _of_session(self, request: web.Request) -> Account | None:
        query = "SELECT user, account FROM sessions WHERE token_sha256 = ? AND expires > ?"
        row = self._db.execute(query, (_digest(_token(request)), time.time())).fetchone()
        account = self.accounts.get(row[0]) if row else None
        return account if account and _digest(account.hash) == row[1] else None

    async def _of_basic(self, request: web.Request) -> Account | None:
        scheme, _, credentials = request.headers.get("Authorization", "").partition(" ")
        try:
            offered = base64.b64decode(credentials) if scheme.lower() == "basic" else b""
            name, _, password = offered.decode().partition(":")
        except ValueError:
            return None
        key = sha256(offered).digest()
        if (
            name in self.accounts
            and key not in self._known
            and (account := await self.check_password(name, password))
        ):
            self._known[key] = account
        return self._known.get(key)


def refuse_another_site(request: web.Request) -> None:
    """Every browser sends one of these two headers with a form, and a page cannot forge either."""
    site, origin = request.headers.get("Sec-Fetch-Site"), request.headers.get("Origin")
    is_ours = site == "same-origin" if site else origin is None or origin.partition("://")[2] == request.host
    if not is_ours:
        raise web.HTTPForbidden(
            text="This form was not sent from the desk's own page, so nothing was recorded."
        )


def _token(request: web.Request) -> str:
    return request.cookies.get(COOKIE, "")


def _digest(text: str) -> str:
    return sha256(text.encode(errors="surrogatepass")).hexdigest()
