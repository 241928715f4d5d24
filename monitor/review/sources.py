"""Reading the whole review log, to check it or to report on it."""

from collections.abc import AsyncIterator
from pathlib import Path

from feeds.errors import UnusableInput
from feeds.files.text import printable
from feeds.kafka.settings import KafkaSettings
from monitor.review.store import Store

Line = tuple[str, int, bytes]  # its place in words, its position, and its text


def lines_of_store(store: Store) -> list[Line]:
    return [(f"{store.path}, row {position}", position, line) for position, line in store.log()]


def lines_of_export(path: Path) -> list[Line]:
    """An editor may add a byte order mark or change the line ends, and neither changes an entry."""
    with path.open("rb") as file:
        data = file.read()
    if data.startswith(b"SQLite format 3"):
        raise UnusableInput(f"{path} is a desk's store: give it with --store")
    is_utf16 = data.startswith((b"\xff\xfe", b"\xfe\xff"))
    data = data.decode("utf-16", "replace").encode() if is_utf16 else data.removeprefix(b"\xef\xbb\xbf")
    numbered = enumerate(data.splitlines(), 1)
    return [(f"{printable(str(path))}:{number}", number, line) for number, line in numbered if line.strip()]


async def lines_of_kafka(settings: KafkaSettings) -> AsyncIterator[Line]:
    from feeds.kafka.desk_topics import desk_topics  # a command on files does not pay for loading aiokafka
    from feeds.kafka.reading import read_batches

    topic = desk_topics(settings).reviews
    async for records in read_batches(settings, topic):
        for record in (record for record in records if not record.partition):
            yield f"{topic}[0]:{record.offset}", record.offset, record.value or b""
