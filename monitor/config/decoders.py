"""A decoder for one partition, as the settings describe it: the same live and in a replay."""

from collections.abc import Callable

from feeds.events import SECOND
from feeds.kafka.cursor import Cursor
from feeds.kafka.decoder import RecordDecoder, Refusal
from monitor.config.settings import Settings


def record_decoder(settings: Settings, cursor: Cursor, refuse: Callable[[Refusal], None]) -> RecordDecoder:
    return RecordDecoder(cursor, settings.fix, round(settings.kafka.max_ahead * SECOND), refuse)
