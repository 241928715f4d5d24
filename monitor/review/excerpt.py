"""The events around a breach and the prices that they made, as they are kept with its case."""

from typing import Final

import msgspec

from alerts.record import stamp_ns
from feeds.events import MINUTE, SECOND
from monitor.review.episode import Episode

FORMAT_VERSION: Final = 1
_BEFORE_NS: Final = 30 * SECOND
AFTER_NS: Final = 10 * SECOND
_LONGEST_NS: Final = 5 * MINUTE  # of a breach, from its alert on


class Point(msgspec.Struct, array_like=True, frozen=True):
    """Prices from `ts` on, in millionths of a dollar; 0 where there is none."""

    ts: int
    nbb: int
    nbo: int
    exchange_bid: int
    exchange_offer: int
    dmm_bid: int
    dmm_offer: int
    last_sale: int


class Row(msgspec.Struct, frozen=True, omit_defaults=True):
    ts: int
    place: str
    event: msgspec.Raw  # as the monitor's own JSON
    mark: str = ""  # "trigger" or "cure"
    skipped: int = 0  # events left out before it


class Excerpt(msgspec.Struct, frozen=True, kw_only=True):
    v: int = FORMAT_VERSION
    id: str
    made_for: str  # see `made_for`
    start_ns: int
    end_ns: int
    event_count: int  # of which `rows` may hold only some
    points: list[Point]
    rows: list[Row]
    venue: str
    stage: int = 0  # see `stage_of`

    def replaces(self, kept: "Excerpt") -> bool:
        """Not if it was cut after the events had expired, nor by a slower desk for an earlier stage."""
        is_news = self.made_for != kept.made_for or self.event_count > kept.event_count
        return bool(self.rows) and self.stage >= kept.stage and is_news


def made_for(episode: Episode) -> str:
    """An excerpt is cut again when this changes."""
    return f"{episode.fingerprint} {episode.status}"


def stage_of(episode: Episode) -> int:
    """Rises with each revision, and with the end of each."""
    return 2 * min(episode.record.revision, 1 << 61) + (episode.resolved is not None)


def span_of(episode: Episode) -> tuple[int, int]:
    raised_ns = stamp_ns(episode.opened.ts) if episode.opened else episode.since_ns
    ended_ns = stamp_ns(episode.resolved.ts) if episode.resolved else raised_ns
    return episode.since_ns - _BEFORE_NS, min(ended_ns, raised_ns + _LONGEST_NS) + AFTER_NS


def decode_excerpt(data: bytes) -> Excerpt:
    """Raises ValueError with the cause."""
    try:
        excerpt = msgspec.json.decode(data, type=Excerpt)
    except (msgspec.DecodeError, RecursionError) as error:
        raise ValueError(f"not an excerpt: {error}") from None
    if excerpt.v > FORMAT_VERSION:
        raise ValueError(
            f"excerpt format {excerpt.v} is newer than this release, which reads {FORMAT_VERSION}"
        )
    return excerpt
