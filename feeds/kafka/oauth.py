"""Tokens for SASL/OAUTHBEARER, from an OIDC provider by the client credentials grant."""

import asyncio
import base64
import re
import ssl
import time
from contextlib import suppress
from functools import cache
from typing import Any, Final
from urllib.parse import quote_plus, urlsplit

import aiokafka.conn
import msgspec
from aiokafka.abc import AbstractTokenProvider
from aiokafka.errors import KafkaError, SaslAuthenticationFailed

from feeds.errors import UnusableInput
from feeds.kafka.settings import KafkaSettings

_TIMEOUT_SECONDS: Final = 5
_UNSTATED_LIFE_SECONDS: Final = 60.0
_REFUSED_LIFE_SECONDS: Final = 5.0
_RENEW_AT: Final = 0.5  # of a token's life
_USE_UNTIL: Final = 0.9
_EXTENSION: Final = re.compile(r"(?!auth=)[A-Za-z]+=[!-~]+")  # RFC 7628


class NoToken(KafkaError):  # type: ignore[misc]
    """A `KafkaError`, so that aiokafka takes it for a failed connection and tries again."""

    def __init__(self, message: str, retriable: bool = True) -> None:
        super().__init__(message)
        self.retriable = retriable

    def __str__(self) -> str:
        return str(self.args[0])


class _Grant(msgspec.Struct):
    access_token: str = ""
    expires_in: float = _UNSTATED_LIFE_SECONDS
    error: str = ""


class _Claims(msgspec.Struct):
    exp: float


class Tokens(AbstractTokenProvider):  # type: ignore[misc]
    def __init__(self, settings: KafkaSettings) -> None:
        if not (settings.oauth_client_id and settings.oauth_client_secret):
            raise UnusableInput(
                "oauthbearer needs kafka.oauth_client_id, and oauth_client_secret or oauth_client_secret_file"
            )
        self.expires_at: float | None = None  # in wall time, if the token says
        self._settings = settings
        self._provider = f"the OIDC provider at {_host(settings.oauth_token_url)}"
        self._extensions = _extensions(settings.oauth_extensions)
        try:
            self._tls = ssl.create_default_context(cafile=settings.oauth_ca_file or None)
        except OSError as error:
            given = f"kafka.oauth_ca_file {settings.oauth_ca_file!r}"
            raise UnusableInput(f"{given} cannot be used: {error.strerror or error}") from None
        self._token = ""
        self._got_at = self._life = 0.0
        self._asking = asyncio.Lock()

    async def token(self) -> str:
        if self._is_older_than(_USE_UNTIL):
            await self.renew()
        return self._token

    def extensions(self) -> dict[str, str]:
        return self._extensions

    async def renew(self) -> None:
        """Does nothing in the first half of a token's life."""
        async with self._asking:
            if not self._is_older_than(_RENEW_AT):
                return
            asked_at = time.monotonic()
            grant = await self._grant()
            self._token, self._got_at, self._life = grant.access_token, asked_at, grant.expires_in
            self.expires_at = _expiry(grant.access_token)
            if self.expires_at is not None:
                self._life = max(1.0, min(self._life, self.expires_at - time.time()))

    def refused(self) -> None:
        """The provider may have changed its keys, so another token is tried soon."""
        self._life = min(self._life, _REFUSED_LIFE_SECONDS)

    def _is_older_than(self, share: float) -> bool:
        return time.monotonic() >= self._got_at + share * self._life

    async def _grant(self) -> _Grant:
        settings = self._settings
        form = {"grant_type": "client_credentials"}
        form |= {"scope": settings.oauth_scope} if settings.oauth_scope else {}
        client = {"client_id": settings.oauth_client_id, "client_secret": settings.oauth_client_secret}
        basic = base64.b64encode(":".join(map(quote_plus, client.values())).encode()).decode()
        status, grant = await self._post(form, {"Authorization": f"Basic {basic}"})
        if status in (400, 401):  # a provider may take the secret only in the form
            status, grant = await self._post(form | client, {})
        if status == 200 and re.fullmatch(r"[!-~]+", grant.access_token):
            return grant
        # Only the error's code: its description may repeat what was sent.
        answer = f"HTTP {status} {grant.error if re.fullmatch('[a-z_]{1,40}', grant.error) else ''}".strip()
        if status >= 500 or status in (408, 429):
            raise NoToken(f"{self._provider} gives no token now ({answer})")
        raise NoToken(
            f"{self._provider} gave no token to {settings.oauth_client_id!r} ({answer}): "
            "check kafka.oauth_token_url, oauth_client_id, oauth_client_secret and oauth_scope",
            retriable=False,
        )

    async def _post(self, form: dict[str, str], headers: dict[str, str]) -> tuple[int, _Grant]:
        import aiohttp  # a command with another login does not pay for loading it

        url, timeout = self._settings.oauth_token_url, aiohttp.ClientTimeout(_TIMEOUT_SECONDS)
        try:
            async with (
                aiohttp.ClientSession(headers=headers, timeout=timeout) as session,
                session.post(url, data=form, ssl=self._tls, allow_redirects=False) as response,
            ):
                body = await response.read()
        except aiohttp.ClientConnectorCertificateError as error:
            cause = getattr(error.certificate_error, "verify_message", "")
            message = f"the certificate of {self._provider} is not trusted ({cause})"
            raise NoToken(f"{message}: check kafka.oauth_ca_file", retriable=False) from None
        except (aiohttp.ClientError, TimeoutError) as error:
            raise NoToken(f"cannot reach {self._provider} ({type(error).__name__})") from None
        try:
            return response.status, msgspec.json.decode(body, type=_Grant, strict=False)
        except ValueError:
            return response.status, _Grant()


class _TokenLogin(aiokafka.conn.OAuthAuthenticator):  # type: ignore[misc]
    async def step(self, payload: bytes | None) -> Any:
        if payload:
            self._sasl_oauth_token_provider.refused()
            raise SaslAuthenticationFailed(payload[:200].decode(errors="replace"))
        return await super().step(payload)


# A broker refuses a token with a challenge (RFC 7628), which aiokafka's own class takes for success.
aiokafka.conn.OAuthAuthenticator = _TokenLogin


@cache
def tokens(settings: KafkaSettings) -> Tokens:
    """One for all of a process's connections."""
    return Tokens(settings)


def _host(url: str) -> str:
    with suppress(ValueError):
        parts = urlsplit(url)
        if (
            parts.scheme in ("http", "https")
            and parts.hostname
            and "@" not in parts.netloc
            and parts.port != 0
        ):
            return parts.netloc
    raise UnusableInput(
        "oauthbearer needs kafka.oauth_token_url: an http or https address with no login in it"
    )


def _extensions(text: str) -> dict[str, str]:
    pairs = [pair.strip() for pair in text.split(",") if pair.strip()]
    if not all(map(_EXTENSION.fullmatch, pairs)):
        raise UnusableInput(
            "kafka.oauth_extensions must be name=value,name=value, with only letters in a name"
        )
    return dict(pair.split("=", 1) for pair in pairs)


def _expiry(token: str) -> float | None:
    """A token need not be a JWT."""
    try:
        return msgspec.json.decode(base64.urlsafe_b64decode(token.split(".")[1] + "=="), type=_Claims).exp
    except (ValueError, IndexError):
        return None
