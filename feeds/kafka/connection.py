"""Reaching the brokers: TLS, SASL, and plain words for why it failed."""

import asyncio
import ssl
from collections.abc import AsyncIterator, Coroutine
from contextlib import asynccontextmanager
from typing import Any, Final

from aiokafka import AIOKafkaClient, AIOKafkaConsumer, AIOKafkaProducer, errors
from aiokafka.conn import create_conn

from feeds.address import split_address
from feeds.errors import UnusableInput
from feeds.kafka.settings import KafkaSettings

FAILURES: Final = (errors.KafkaError, OSError, TimeoutError)
REQUEST_TIMEOUT_MS: Final = 5_000
_STOP_SECONDS: Final = 1.0
_LOGIN_ERRORS: Final = (
    errors.SaslAuthenticationFailed,
    errors.AuthenticationFailedError,
    errors.UnsupportedSaslMechanismError,
    errors.IllegalSaslStateError,
)
_stopping: Final[set["asyncio.Task[None]"]] = set()


class BrokerUnreachable(UnusableInput):
    """Unlike a refused login, this may pass by itself."""


def client_options(settings: KafkaSettings) -> dict[str, Any]:
    _addresses(settings)
    return {"bootstrap_servers": settings.bootstrap.replace(" ", ""), **_security(settings)}


@asynccontextmanager
async def connected(settings: KafkaSettings) -> AsyncIterator[AIOKafkaClient]:
    client = AIOKafkaClient(**client_options(settings))
    async with _started(settings, client.bootstrap(), client.close):
        yield client


@asynccontextmanager
async def consumer(settings: KafkaSettings, **options: object) -> AsyncIterator[AIOKafkaConsumer]:
    reader = AIOKafkaConsumer(
        **{**client_options(settings), **options}, enable_auto_commit=False, isolation_level="read_committed"
    )
    async with _started(settings, reader.start(), reader.stop):
        yield reader


@asynccontextmanager
async def producer(settings: KafkaSettings, **options: object) -> AsyncIterator[AIOKafkaProducer]:
    writer = AIOKafkaProducer(**client_options(settings), acks="all", **options)
    async with _started(settings, writer.start(), writer.stop):
        yield writer


def describe(error: BaseException) -> str:
    return "no answer in time" if isinstance(error, TimeoutError) else str(error) or type(error).__name__


@asynccontextmanager
async def _started(
    settings: KafkaSettings, start: Coroutine[Any, Any, None], stop: Any
) -> AsyncIterator[None]:
    try:
        try:
            await start
        except FAILURES as error:
            raise await _diagnosis(settings, error) from None
        yield
    finally:
        # aiokafka's stop can hang while Kafka is down, even through a cancel.
        task = asyncio.create_task(stop())
        _stopping.add(task)
        task.add_done_callback(_forget)
        await asyncio.wait([task], timeout=_STOP_SECONDS)


def _forget(task: "asyncio.Task[None]") -> None:
    _stopping.discard(task)
    if not task.cancelled():
        task.exception()


async def _diagnosis(settings: KafkaSettings, failure: BaseException) -> UnusableInput:
    """aiokafka only logs why it could not connect, so try once more by hand."""
    for host, port in _addresses(settings):
        try:
            connection = await create_conn(host, port, **{**_security(settings), "request_timeout_ms": 1_000})
            connection.close()
        except _LOGIN_ERRORS as error:
            return UnusableInput(
                f"Kafka at {host}:{port} refused the login of {settings.sasl_username!r} "
                f"({type(error).__name__}): check kafka.sasl_username, sasl_password and sasl_mechanism"
            )
        except ssl.SSLCertVerificationError as error:
            return UnusableInput(
                f"the certificate of Kafka at {host}:{port} is not trusted ({error.verify_message}): "
                "check kafka.ssl_ca_file"
            )
        except FAILURES as error:
            failure = error
    return BrokerUnreachable(
        f"cannot reach Kafka at {settings.bootstrap} ({describe(failure)}): check that the broker runs, "
        f"and that kafka.security_protocol ({settings.security_protocol}) is what it expects"
    )


def _addresses(settings: KafkaSettings) -> list[tuple[str, int]]:
    return [split_address(address, "kafka.bootstrap") for address in settings.bootstrap.split(",")]


def _security(settings: KafkaSettings) -> dict[str, Any]:
    protocol = settings.security_protocol
    options: dict[str, Any] = {
        "client_id": "dmm-monitor",
        "request_timeout_ms": REQUEST_TIMEOUT_MS,
        "security_protocol": protocol.upper(),
    }
    if protocol.startswith("sasl"):
        if not (settings.sasl_username and settings.sasl_password):
            raise UnusableInput(
                f"{protocol} needs kafka.sasl_username, and sasl_password or sasl_password_file"
            )
        options["sasl_mechanism"] = settings.sasl_mechanism.upper()
        options["sasl_plain_username"] = settings.sasl_username
        options["sasl_plain_password"] = settings.sasl_password
    if protocol.endswith("ssl"):
        options["ssl_context"] = _tls_context(settings)
    return options


def _tls_context(settings: KafkaSettings) -> ssl.SSLContext:
    given = f"kafka.ssl_ca_file {settings.ssl_ca_file!r}"
    try:
        context = ssl.create_default_context(cafile=settings.ssl_ca_file or None)
        if settings.ssl_cert_file:
            given = f"kafka.ssl_cert_file {settings.ssl_cert_file!r} with its key"
            context.load_cert_chain(settings.ssl_cert_file, settings.ssl_key_file or None, password="")
    except OSError as error:
        raise UnusableInput(f"{given} cannot be used: {error.strerror or error}") from None
    return context
