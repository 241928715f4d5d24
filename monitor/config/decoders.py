"""A decoder for one partition, as the settings describe it: the same live, in a replay and in `check`."""

from collections.abc import Callable

from feeds.events import SECOND
from feeds.kafka.cursor import Cursor
from feeds.kafka.decoder import RecordDecoder, Refusal
from feeds.registry.schemas import Schemas
from monitor.config.settings import Settings


def record_decoder(
    settings: Settings, cursor: Cursor, refuse: Callable[[Refusal], None], schemas: Schemas | None = None
) -> RecordDecoder:
    max_ahead_ns, mapping = (
        round(settings.kafka.max_ahead * SECOND),
        settings.mapping.by_stream()[cursor.stream],
    )
    return RecordDecoder(cursor, settings.fix, max_ahead_ns, refuse, mapping, schemas)
