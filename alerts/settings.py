"""The pagers' tables in the settings file. Durations are seconds."""

import re
import ssl
from hashlib import blake2b
from typing import Annotated, Any, Literal
from urllib.parse import urlsplit

from msgspec import Meta, Struct
from msgspec.structs import asdict, fields, replace

from alerts.record import Kind, Severity
from alerts.tls import tls_context

PagerName = Literal["webhook", "pagerduty", "alertmanager", "slack"]

PAGERDUTY_URL = "https://events.pagerduty.com/v2/enqueue"


class _Table(Struct, frozen=True, forbid_unknown_fields=True, kw_only=True):
    url: str = ""
    url_file: str = ""
    proxy_url: str = ""
    proxy_url_file: str = ""
    bearer_token: str = ""
    bearer_token_file: str = ""
    ssl_ca_file: str = ""
    ssl_cert_file: str = ""
    ssl_key_file: str = ""
    ssl_key_password: str = ""
    ssl_key_password_file: str = ""
    # An empty filter is the pager's default.
    kinds: tuple[Kind, ...] = ()
    severities: tuple[Severity, ...] = ()
    rules: tuple[str, ...] = ()
    symbols: tuple[str, ...] = ()
    timeout: Annotated[float, Meta(ge=0.01, le=300)] = 5.0
    queue_limit: Annotated[int, Meta(ge=1, le=1_000_000)] = 20_000
    calls_per_minute: Annotated[int, Meta(ge=0, le=1_000_000)] = 0  # 0: the pager's own limit

    def __post_init__(self) -> None:
        if self.in_use():
            self.route()  # a route checks itself

    def in_use(self) -> bool:
        """Empty text counts as absent, as when a deployment passes on a variable that nobody set."""
        return any(getattr(self, field.name) != field.default for field in fields(self))

    def route(self) -> "RouteSettings":
        raise NotImplementedError

    def __repr__(self) -> str:
        return f"{type(self).__name__}(...)"  # a URL is as secret as a key

    def __rich_repr__(self) -> list[tuple[str, Any]]:
        return []


class _DampedTable(_Table, frozen=True, kw_only=True):
    flap_window: Annotated[float, Meta(ge=0, le=3600)] = 15.0


class RouteSettings(_DampedTable, frozen=True, kw_only=True):
    """One of `[[routes]]`, and what each of the other tables comes down to."""

    name: str
    pager: PagerName
    secret: str = ""
    secret_file: str = ""
    routing_key: str = ""
    routing_key_file: str = ""

    def __post_init__(self) -> None:
        if not re.fullmatch(r"[A-Za-z0-9._-]{1,64}", self.name):
            raise ValueError("name must be 1 to 64 letters, digits, dots, dashes or underscores")
        if self.pager == "pagerduty":
            if not self.routing_key:
                raise ValueError("needs routing_key or routing_key_file")
            if not re.fullmatch(r"[!-~]+", self.routing_key):
                raise ValueError("routing_key holds a space or a character that no integration key has")
        elif self.routing_key:
            raise ValueError("routing_key is for PagerDuty only")
        elif not self.url:
            raise ValueError("needs url or url_file")
        if self.secret and self.pager != "webhook":
            raise ValueError("secret is for a webhook only")
        for url in self.urls():
            _check_url("url", url)
        if self.proxy_url:
            _check_url("proxy_url", self.proxy_url)
        if self.bearer_token and not re.fullmatch(r"[!-~]+", self.bearer_token):
            raise ValueError("bearer_token holds a space or a character that no header can carry")
        if self.bearer_token and any("@" in urlsplit(url).netloc for url in self.urls()):
            raise ValueError("bearer_token cannot be sent beside the login that the address holds")
        if self.tls() and not self.uses_tls() and not self.proxy_url.lower().startswith("https:"):
            raise ValueError("url must begin with https:// for a certificate to be of use")

    def uses_tls(self) -> bool:
        return all(url.lower().startswith("https:") for url in self.urls())

    def tls(self) -> ssl.SSLContext | None:
        """None if the system's authorities will do."""
        given = self.ssl_ca_file, self.ssl_cert_file, self.ssl_key_file, self.ssl_key_password
        return tls_context(*given) if any(given) else None

    def urls(self) -> list[str]:
        if self.pager == "alertmanager":
            return re.split(r"\s*[,\n]\s*", self.url.strip())
        return [self.url.strip() or PAGERDUTY_URL] if self.pager == "pagerduty" else [self.url.strip()]

    def destination(self) -> str:
        """A digest of what decides who hears of which alerts, too short to give a key away."""
        filters = (self.kinds, self.severities, self.rules, self.symbols) if self.pager == "webhook" else ()
        return blake2b(ascii((self.urls(), self.routing_key, self.secret, filters)).encode()).hexdigest()[:8]

    def route(self) -> "RouteSettings":
        return self

    def __repr__(self) -> str:
        return f"RouteSettings(name={self.name!r}, pager={self.pager!r})"


class WebhookSettings(_Table, frozen=True, kw_only=True):
    secret: str = ""
    secret_file: str = ""

    def route(self) -> RouteSettings:
        return RouteSettings(name="webhook", pager="webhook", **asdict(self))


class PagerDutySettings(_DampedTable, frozen=True, kw_only=True):
    routing_key: str = ""
    routing_key_file: str = ""

    def route(self) -> RouteSettings:
        return RouteSettings(name="pagerduty", pager="pagerduty", **asdict(self))


class AlertmanagerSettings(_DampedTable, frozen=True, kw_only=True):
    def route(self) -> RouteSettings:
        return RouteSettings(name="alertmanager", pager="alertmanager", **asdict(self))


class SlackSettings(_DampedTable, frozen=True, kw_only=True):
    def route(self) -> RouteSettings:
        return RouteSettings(name="slack", pager="slack", **asdict(self))


def routes_of(*tables: _Table) -> tuple[RouteSettings, ...]:
    """Each Alertmanager instance becomes a route, so that a dead one holds up no other."""
    routes: dict[str, RouteSettings] = {}
    for route in (table.route() for table in tables if table.in_use()):
        for number, url in enumerate(route.urls(), 1):
            name = route.name if number == 1 else f"{route.name[:60]}-{number}"
            if name in routes:
                raise ValueError(f"two routes are named {name}")
            routes[name] = replace(route, name=name, url=url)
    return tuple(routes.values())


def _check_url(key: str, url: str) -> None:
    """The URL is never quoted."""
    if not url.lower().startswith(("http://", "https://")):
        raise ValueError(f"{key} must begin with http:// or https://")
    if not url.isprintable() or " " in url:
        raise ValueError(f"{key} holds a space or a control character")
    try:
        parts = urlsplit(url)
        usable = bool((parts.hostname or "").encode("idna")) and parts.port != 0
    except ValueError:
        usable = False
    if not usable:
        raise ValueError(f"{key} needs a host, and any port must be from 1 to 65535")
