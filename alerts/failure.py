"""Why a call to a pager failed, in our own words only: an error or an answer may quote the URL or a key."""

import math
import os
import ssl
import time
from email.utils import parsedate_to_datetime
from typing import NamedTuple

import aiohttp

from alerts.settings import RouteSettings

_REFUSALS = frozenset({400, 413, 422})
_BUSY = frozenset({407, 429, 503})
_HINTS = {
    400: "it refused the alert, or the key",
    401: "check the credentials",
    403: "check the credentials",
    404: "check the url",
    410: "check the url",
    429: "over its rate limit",
}
_PROXY_LOGIN = "the proxy wants a login: check the one in proxy_url"


class Failure(NamedTuple):
    cause: str
    final: bool = False
    may_be_the_alert: bool = False
    retry_after: float = 0.0


def of_status(status: int, retry_after: str, settings: RouteSettings) -> Failure:
    hint = "redirects are not followed" if 300 <= status < 400 else _HINTS.get(status)
    if status == 407:
        hint = _PROXY_LOGIN
    elif settings.proxy_url and not settings.uses_tls():  # through a tunnel, only the pager can answer
        hint = "from the proxy, or from the pager behind it: check that the proxy lets it through"
    return Failure(
        f"HTTP {status}: {hint}" if hint else f"HTTP {status}",
        final=status in _REFUSALS,
        may_be_the_alert=status not in _BUSY,
        retry_after=_seconds(retry_after),
    )


def of_error(error: Exception, settings: RouteSettings) -> Failure:
    if isinstance(error, TimeoutError):
        through = " through the proxy" if settings.proxy_url else ""
        return Failure(f"no answer{through} in {settings.timeout:g} s", may_be_the_alert=True)
    if isinstance(error, aiohttp.ClientHttpProxyError):
        why = _PROXY_LOGIN if error.status == 407 else "the proxy would not connect to the pager"
        return Failure(f"HTTP {error.status}: {why}")
    if isinstance(error, aiohttp.ClientSSLError):
        return Failure(
            f"cannot connect{' through the proxy' * bool(settings.proxy_url)}: {_why_no_tls(error)}"
        )
    if isinstance(error, aiohttp.ClientConnectorError):
        why = os.strerror(error.errno).lower() if error.errno else "no address answered"
        if isinstance(error, aiohttp.ClientConnectorDNSError):
            why = "its host name is not known"
        elif isinstance(error.os_error, ConnectionResetError) and settings.uses_tls():
            return Failure(f"the TLS handshake broke off{_suspects(settings)}")
        return Failure(f"cannot connect{' to the proxy' * bool(settings.proxy_url)}: {why}")
    return Failure(f"the call broke off ({type(error).__name__}){_suspects(settings)}", may_be_the_alert=True)


def _why_no_tls(error: aiohttp.ClientSSLError) -> str:
    if isinstance(error, aiohttp.ClientConnectorCertificateError):
        fault = error.certificate_error
        if isinstance(fault, ssl.SSLCertVerificationError) and "mismatch" in fault.verify_message:
            return "its certificate is for another name than the url's"
        if isinstance(fault, ssl.SSLCertVerificationError) and "expired" in fault.verify_message:
            return "its certificate has expired"
        return "its certificate is not trusted: give its authority's in ssl_ca_file"
    return "TLS failed; check the url's scheme, and any client certificate"


def _suspects(settings: RouteSettings) -> str:
    """Under TLS 1.3 a server that refuses a client's certificate, or the want of one, just hangs up."""
    suspects = ["the proxy"] * bool(settings.proxy_url)
    suspects += ["the client certificate (ssl_cert_file), if it wants one"] * settings.uses_tls()
    return f": check {' and '.join(suspects)}" if suspects else ""


def _seconds(retry_after: str) -> float:
    try:
        seconds = float(retry_after)
    except ValueError:
        try:
            seconds = parsedate_to_datetime(retry_after).timestamp() - time.time()
        except (ValueError, OverflowError):
            return 0.0
    return max(seconds, 0.0) if math.isfinite(seconds) else 0.0
