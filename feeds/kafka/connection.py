"""Clients for the brokers, and plain words for their failures."""

import asyncio
from collections.abc import AsyncIterator, Coroutine
from contextlib import asynccontextmanager
from functools import partial
from typing import Any, Final

import aiokafka.client
from aiokafka import AIOKafkaClient, AIOKafkaConsumer, AIOKafkaProducer, errors
from aiokafka.protocol.metadata import MetadataRequest

from feeds.address import split_address
from feeds.errors import UnusableInput
from feeds.kafka.diagnosis import try_broker
from feeds.kafka.login import login_options
from feeds.kafka.oauth import NoToken
from feeds.kafka.settings import KafkaSettings

FAILURES: Final = (errors.KafkaError, OSError, TimeoutError)
REQUEST_TIMEOUT_MS: Final = 5_000
_STOP_SECONDS: Final = 1.0
_ADVICE: Final = {
    errors.TopicAuthorizationFailedError: "an ACL on the topic is missing",
    errors.GroupAuthorizationFailedError: "Read on the group is not granted",
    errors.ClusterAuthorizationFailedError: "Write on the topics is not granted",
    errors.NotEnoughReplicasError: "fewer replicas are in sync than min.insync.replicas",
    errors.NotEnoughReplicasAfterAppendError: "fewer replicas are in sync than min.insync.replicas",
    errors.MessageSizeTooLargeError: "it is larger than the topic's max.message.bytes",
    errors.InvalidSessionTimeoutError: "the brokers do not allow this kafka.session_timeout",
    errors.InconsistentGroupProtocolError: "another program is using kafka.group",
}
_stopping: Final[set["asyncio.Task[None]"]] = set()

# aiokafka lets the broker create any topic that a client asks about, with the broker's defaults, and has
# no option against that. Every kind of client makes its metadata requests through this name.
aiokafka.client.MetadataRequest = partial(MetadataRequest, allow_auto_topic_creation=False)


class BrokerUnreachable(UnusableInput):
    """Unlike a refused login, this may pass by itself."""


def client_options(settings: KafkaSettings) -> dict[str, Any]:
    _addresses(settings)
    return {
        "bootstrap_servers": settings.bootstrap.replace(" ", ""),
        "request_timeout_ms": REQUEST_TIMEOUT_MS,
        **login_options(settings),
    }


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
    text = "no answer in time" if isinstance(error, TimeoutError) else str(error) or type(error).__name__
    return f"{text}; {_ADVICE[type(error)]}" if type(error) in _ADVICE else text


async def diagnosis(
    settings: KafkaSettings, addresses: list[tuple[str, int]], failure: BaseException
) -> UnusableInput:
    """Tries each address once more, by hand."""
    for host, port in addresses:
        try:
            await try_broker(settings, host, port)
        except UnusableInput as refusal:
            return refusal
        except NoToken as error:
            return BrokerUnreachable(f"cannot log in to Kafka: {error}")
        except FAILURES as error:
            failure = error
    places = ",".join(f"{host}:{port}" for host, port in addresses)
    advertised = "" if addresses == _addresses(settings) else f", which {settings.bootstrap} advertises"
    return BrokerUnreachable(
        f"cannot reach Kafka at {places}{advertised} ({describe(failure)}): check that the broker runs, "
        f"and that kafka.security_protocol ({settings.security_protocol}) is what it expects"
    )


@asynccontextmanager
async def _started(
    settings: KafkaSettings, start: Coroutine[Any, Any, None], stop: Any
) -> AsyncIterator[None]:
    try:
        try:
            await start
        except errors.ClusterAuthorizationFailedError as error:
            raise UnusableInput(f"Kafka at {settings.bootstrap} refused ({describe(error)})") from None
        except FAILURES as error:
            raise await diagnosis(settings, _addresses(settings), error) from None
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


def _addresses(settings: KafkaSettings) -> list[tuple[str, int]]:
    return [split_address(address, "kafka.bootstrap") for address in settings.bootstrap.split(",")]
