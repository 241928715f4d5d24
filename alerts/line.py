"""The connection to one pager: its pace, one call, and what the answer means."""

import asyncio
import string
import time
from functools import cache
from typing import NamedTuple
from urllib.parse import quote, urlsplit

import aiohttp
from yarl import URL

from alerts.failure import Failure, of_error, of_status
from alerts.pagers.pager import Pager, encodable
from alerts.record import Alert

_ANSWER_BYTES = 65_536
_IDLE_SECONDS = 120  # a firewall may silently forget an older connection, and a page would then hang on it


class Answer(NamedTuple):
    status: int
    body: bytes
    retry_after: str = ""


class Line:
    def __init__(self, pager: Pager, minute: float) -> None:
        self._pager = pager
        self._tls = pager.settings.tls()
        self._session: aiohttp.ClientSession | None = None
        # The burst comes out of the minute's calls, so that no sliding minute holds more than the limit.
        calls = pager.settings.calls_per_minute or pager.calls_per_minute
        burst = int(calls * pager.burst_share)
        self._interval = minute / (calls - burst) if calls else 0.0
        self._credit = max(burst - 1, 0) * self._interval
        self._idle_at = 0.0  # when the whole burst is available again

    @property
    def free_at(self) -> float:
        return self._idle_at - self._credit

    @property
    def spare_at(self) -> float:
        """Calls that can wait take half the rate at most, and none of the burst."""
        return self._idle_at + self._interval

    def open(self) -> aiohttp.ClientSession:
        if self._session is None:
            self._session = aiohttp.ClientSession(
                connector=aiohttp.TCPConnector(keepalive_timeout=_IDLE_SECONDS, ssl=self._tls or True),
                cookie_jar=aiohttp.DummyCookieJar(),
                timeout=aiohttp.ClientTimeout(total=None),
                auto_decompress=False,
            )
        return self._session

    async def close(self) -> None:
        session, self._session = self._session, None
        if session is not None:
            await session.close()

    async def send(self, alert: Alert) -> Failure | None:
        if (wait := self.free_at - time.monotonic()) > 0:
            await asyncio.sleep(wait)
        try:
            body = self._body(alert)
        except Exception as error:
            return Failure(f"the alert could not be written ({type(error).__name__})", final=True)
        try:
            async with asyncio.timeout(self._pager.settings.timeout):
                answer = await self._post(body)
        except Exception as error:
            return of_error(error, self._pager.settings)
        finally:
            # From the answer, since a slow connection would otherwise bring two calls too close together.
            self._idle_at = max(self._idle_at, time.monotonic()) + self._interval
        if not 200 <= answer.status < 300:
            return of_status(answer.status, answer.retry_after, self._pager.settings)
        if cause := self._pager.fault_in(answer.status, answer.body):
            return Failure(f"HTTP {answer.status}, but {cause}", may_be_the_alert=True)
        return None

    def _body(self, alert: Alert) -> bytes:
        try:
            return self._pager.body(alert)
        except (TypeError, UnicodeError):
            return self._pager.body(encodable(alert))

    async def _post(self, body: bytes) -> Answer:
        pager = self._pager
        async with self.open().post(
            _as_typed(pager.url),
            data=body,
            headers=pager.headers(body),
            proxy=pager.settings.proxy_url or None,
            allow_redirects=False,
        ) as answer:
            said = b""
            while len(said) < _ANSWER_BYTES and (chunk := await answer.content.readany()):
                said += chunk
        return Answer(answer.status, said, answer.headers.get("Retry-After", ""))


@cache
def _as_typed(url: str) -> URL:
    """aiohttp would normalise the path and query, and so break a signature in them."""
    parsed, typed = URL(url), urlsplit(url)
    path, query = (quote(part, safe=string.punctuation) for part in (typed.path, typed.query))
    return URL.build(
        scheme=parsed.scheme, authority=parsed.raw_authority, path=path, query_string=query, encoded=True
    )
