"""Who may see the board and the API, which show a firm's orders."""

import base64
import hmac
import ipaddress
import re

from aiohttp import web
from aiohttp.typedefs import Handler

from monitor.config.settings import HttpSettings

NEEDS_A_TOKEN = (
    "The board and the API are off: they show the firm's orders, and the address is not loopback. "
    "Set http.token (DMM_MONITOR_HTTP_TOKEN), or http.allow_anonymous = true to serve them to anyone."
)
_HOST = re.compile(r"\[(.+)\](?::\d*)?|([^:]+)(?::\d*)?")
_SAFETY_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}


async def add_safety_headers(_: web.Request, response: web.StreamResponse) -> None:
    for name, value in _SAFETY_HEADERS.items():
        response.headers.setdefault(name, value)


class Guard:
    def __init__(self, listening_on: str, settings: HttpSettings) -> None:
        self._token = settings.token.encode()
        self._loopback = is_loopback(listening_on)
        self.refuses_all = not (self._loopback or self._token or settings.allow_anonymous)

    def protect(self, handler: Handler) -> Handler:
        async def guarded(request: web.Request) -> web.StreamResponse:
            self.check(request)
            return await handler(request)

        return guarded

    def check(self, request: web.Request) -> None:
        if self.refuses_all:
            raise web.HTTPForbidden(text=NEEDS_A_TOKEN + "\n")
        if self._token:
            if not hmac.compare_digest(_offered_token(request), self._token):
                raise web.HTTPUnauthorized(
                    headers={"WWW-Authenticate": 'Basic realm="dmm-monitor", charset="UTF-8"'},
                    text="Give http.token as a Bearer token, or as the password with any user name.\n",
                )
        elif self._loopback:
            # Any web page could otherwise read the board by pointing its own name at 127.0.0.1.
            host = _HOST.fullmatch(request.headers.get("Host", ""))
            if host is None or not is_loopback(host[1] or host[2]):
                raise web.HTTPForbidden(
                    text="Open the board as localhost or 127.0.0.1. Any other name needs http.token.\n"
                )


def is_loopback(host: str) -> bool:
    try:
        return host.lower() == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def _offered_token(request: web.Request) -> bytes:
    scheme, _, credentials = request.headers.get("Authorization", "").partition(" ")
    offered = credentials.strip().encode(errors="surrogateescape")
    if scheme.lower() == "basic":
        try:
            return base64.b64decode(offered).partition(b":")[2]
        except ValueError:
            return b""
    return offered if scheme.lower() == "bearer" else b""
