"""Fetching schemas from the registry."""

import asyncio
import ssl
import time
from base64 import b64encode
from collections.abc import Iterable, Sequence
from typing import Final, TypeVar
from urllib.parse import quote

import aiohttp
import msgspec
from msgspec import Struct

from feeds.errors import UnusableInput
from feeds.kafka.cursor import Record
from feeds.registry.schemas import Schemas
from feeds.registry.settings import RegistrySettings

MAX_ANSWER_BYTES: Final = 4 << 20
MAX_REFERENCES: Final = 100
_NO_SUCH_SCHEMA: Final = 40403
# A replica may hear of a new schema later than we do, so its first "no such schema" is not believed.
UNKNOWN_FOR_SECONDS: Final = 5.0
RETRY_SECONDS: Final = 0.5
_ASK_AGAIN_SECONDS: Final = 60.0

_Answer = TypeVar("_Answer")


class RegistryDown(UnusableInput):
    """It may pass. Nothing has been dropped."""


class _Unknown(Exception):
    pass


class _Reference(Struct):
    subject: str
    version: int


class _Schema(Struct, rename="camel"):
    schema: str
    schema_type: str = "AVRO"
    references: list[_Reference] | None = None


class _Error(Struct):
    error_code: int


class Registry:
    def __init__(self, settings: RegistrySettings) -> None:
        self.schemas = Schemas(has_registry=bool(settings.url))
        self._settings = settings
        self._unknown_since: dict[int, float] = {}
        login = b64encode(f"{settings.username}:{settings.password}".encode()).decode()
        self._headers = {"Authorization": f"Basic {login}"} if settings.username else {}
        try:
            self._tls = ssl.create_default_context(cafile=settings.ca_file) if settings.ca_file else True
        except OSError as error:
            raise UnusableInput(f"[schema_registry] ca_file cannot be used: {error.strerror}") from None

    async def fetch(self, schema_ids: Iterable[int]) -> None:
        """Adds each to `schemas`, if only as one that cannot be used, or raises `RegistryDown`."""
        timeout = aiohttp.ClientTimeout(total=self._settings.timeout)
        unsure: list[int] = []
        async with aiohttp.ClientSession(headers=self._headers, timeout=timeout) as session:
            for schema_id in sorted(schema_ids):
                try:
                    schema = await self._get(session, f"/schemas/ids/{schema_id}")
                    self.schemas.add(schema_id, schema.schema_type, await self._texts(session, schema, set()))
                except _Unknown:
                    if not self._give_up_on(schema_id):
                        unsure.append(schema_id)
                except ValueError as error:
                    self.schemas.refuse(schema_id, f"cannot be used: {error}")
        if unsure:
            raise RegistryDown(f"the Schema Registry does not know schema {unsure[0]}")

    async def prepare(self, records: Sequence[Record]) -> None:
        """For a command that cannot wait without end: it raises `RegistryDown` after a few tries."""
        deadline = time.monotonic() + 2 * UNKNOWN_FOR_SECONDS
        while missing := self.schemas.missing(records):
            try:
                await self.fetch(missing)
            except RegistryDown:
                if time.monotonic() > deadline:
                    raise
                await asyncio.sleep(RETRY_SECONDS)

    def _give_up_on(self, schema_id: int) -> bool:
        if (
            time.monotonic() - self._unknown_since.setdefault(schema_id, time.monotonic())
            < UNKNOWN_FOR_SECONDS
        ):
            return False
        self.schemas.refuse(schema_id, "is not in the Schema Registry")
        asyncio.get_running_loop().call_later(_ASK_AGAIN_SECONDS, self.schemas.forget, schema_id)
        return True

    async def _texts(self, session: aiohttp.ClientSession, schema: _Schema, seen: set[str]) -> list[str]:
        texts: list[str] = []
        for reference in schema.references or () if schema.schema_type == "AVRO" else ():
            path = f"/subjects/{quote(reference.subject, safe='')}/versions/{reference.version}?deleted=true"
            if path not in seen:
                seen.add(path)
                if len(seen) > MAX_REFERENCES:
                    raise ValueError(f"it refers to more than {MAX_REFERENCES} others")
                texts += await self._texts(session, await self._get(session, path), seen)
        return [*texts, schema.schema]

    async def _get(self, session: aiohttp.ClientSession, path: str) -> _Schema:
        causes = []
        for url in self._settings.urls():
            try:
                async with session.get(url + path, ssl=self._tls, allow_redirects=False) as answer:
                    body = await _body(answer)
            except (aiohttp.ClientError, TimeoutError, OSError) as error:
                causes.append(f"{url}: {str(error) or 'no answer in time'}")
                continue
            if answer.status == 200 and (schema := _decoded(body, _Schema)):
                return schema
            if answer.status == 404 and _decoded(body, _Error) == _Error(_NO_SUCH_SCHEMA):
                raise _Unknown
            advice = "; check its username and password" if answer.status in (401, 403) else ""
            causes.append(f"{url} answered {answer.status}, with no schema{advice}")
        raise RegistryDown(f"the Schema Registry cannot be read: {'; '.join(causes)}")


async def _body(answer: aiohttp.ClientResponse) -> bytes:
    body = bytearray()
    async for chunk in answer.content.iter_any():
        body += chunk
        if len(body) > MAX_ANSWER_BYTES:
            raise ValueError(f"it is over the limit of {MAX_ANSWER_BYTES >> 20} MiB")
    return bytes(body)


def _decoded(body: bytes, kind: type[_Answer]) -> _Answer | None:
    try:
        return msgspec.json.decode(body, type=kind)
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
        return None
