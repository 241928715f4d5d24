"""What `check` makes of the latest records of each input."""

import statistics
import time
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Final

import orjson

from alerts.record import stamp
from feeds.errors import Unreadable, UnusableInput
from feeds.events import (
    DOLLAR,
    MARKET_WIDE,
    ORDERS,
    SECOND,
    STREAM_NAMES,
    Event,
    Fill,
    Imbalance,
    Nbbo,
    NewOrder,
    Quote,
    Trade,
)
from feeds.json.encode import OWN_FORM, encode_event
from feeds.kafka.cursor import Cursor, Record
from feeds.kafka.decoder import Refusal
from feeds.kafka.latest import latest_records
from feeds.kafka.partitioner import likely_mismatch, partition_of
from feeds.mapping.conversions import UNIT_NS
from feeds.mapping.mapper import Mapper
from feeds.mapping.settings import InputMapping, Steps, steps
from feeds.registry.client import Registry
from feeds.registry.schemas import Schemas, is_framed
from feeds.symbols import Directory
from monitor.config.decoders import record_decoder
from monitor.config.finding import Finding
from monitor.config.settings import Settings
from monitor.config.symbols_file import listed
from monitor.rules.unchecked import ALL_RULES, NO_NBBO, QUOTE_RULES, TRANSACTION_RULES
from state.listing import Listing

_RESOLUTIONS: Final = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}
_MOST_NAMED: Final = 5
_FAR_OFF: Final = 8  # times the previous close: under a scale of ten, and over most splits
_STALE_SECONDS: Final = 60


@dataclass
class _Sample:
    """One input's."""

    name: str
    lanes: int
    records: list[Record] = field(default_factory=list)
    refusals: list[Refusal] = field(default_factory=list)
    events: list[tuple[Event, int, Record]] = field(default_factory=list)  # with the partition


async def feed_findings(settings: Settings, listings: Mapping[str, Listing] | None) -> list[Finding]:
    directory = Directory(None if listings is None else listed(listings), settings.symbols.aliases)
    found: list[Finding] = []
    events: list[Event] = []
    try:
        registry = Registry(settings.schema_registry)
        by_topic = await latest_records(settings.kafka)
        for stream, mapping in enumerate(settings.mapping.by_stream()):
            partitions = by_topic[settings.kafka.input_topics[stream]]
            await registry.prepare([record for records in partitions for record in records])
            sample = _decoded(settings, stream, partitions, directory, registry.schemas)
            found += _understanding(sample)
            if mapping:
                found += _paths(sample, mapping, registry.schemas)
            if sample.events:
                found += [*_times(sample), _keys(sample, settings, directory)]
                found += _prices(sample, listings or {}, mapping)
            events += [event for event, _, _ in sample.events]
    except UnusableInput as error:
        return [*found, Finding("FAIL", "feeds", str(error))]
    return [*found, *_symbols(events, directory), *_unsupported(events, directory)] if events else found


def _decoded(
    settings: Settings, stream: int, partitions: list[list[Record]], directory: Directory, schemas: Schemas
) -> _Sample:
    sample, topic = _Sample(STREAM_NAMES[stream], len(partitions)), settings.kafka.input_topics[stream]
    for number, records in enumerate(partitions):
        decoder = record_decoder(settings, Cursor(topic, number, stream), sample.refusals.append, schemas)
        decoder.relist(directory, len(partitions))
        sample.records += records
        for record in records:
            sample.events += [
                (e, number, record) for e in decoder.events([record], time.time_ns()) if e.symbol
            ]
    sample.events.sort(key=lambda each: each[0].ts)
    return sample


def _understanding(sample: _Sample) -> Iterator[Finding]:
    if not sample.records:
        yield Finding("note", sample.name, "no record yet, so nothing shows how this feed is read")
        return
    latest, counts = {}, Counter[str]()
    for event, _, _ in sample.events:
        fields = orjson.loads(encode_event(event)) | {"ts": stamp(event.ts)}
        kind = fields.get("action", fields["type"])
        counts[kind] += 1
        latest[kind] = fields
    held = ", ".join(f"{count:,} {kind}" for kind, count in counts.most_common()) or "no event"
    yield Finding(
        "ok" if counts else "note", sample.name, f"the latest {len(sample.records):,} records hold {held}"
    )
    for fields in latest.values():
        yield Finding("ok", sample.name, f"read as {orjson.dumps(fields).decode()}")
    if refusals := sample.refusals:
        cause, count = Counter(refusal.cause for refusal in refusals).most_common(1)[0]
        place = next(refusal.place() for refusal in refusals if refusal.cause == cause)
        # A stray bad record is not worth holding up a start for.
        verdict = len(refusals) > max(1, len(sample.records) // 10) or count == len(sample.records)
        text = f"{len(refusals):,} are unreadable, such as {place}: {cause}"
        yield Finding("FAIL" if verdict else "note", sample.name, text)


def _paths(sample: _Sample, mapping: InputMapping, schemas: Schemas) -> Iterator[Finding]:
    """A wrong path to a field that may be absent spoils no record, so only this shows it."""
    mapper, seen = Mapper(mapping), set[Steps]()
    for value in filter(None, (record.value for record in sample.records)):
        with suppress(Unreadable, orjson.JSONDecodeError):
            body = schemas.unframe(value) if is_framed(value) else value
            if not isinstance(body, bytes):
                seen |= mapper.paths_found(body)
            elif not body.startswith(OWN_FORM):
                for line in [body] if body.lstrip().startswith(b"{\n") else body.splitlines():
                    seen |= mapper.paths_found(orjson.loads(line))
    has_quotes = any(isinstance(event, Nbbo | Quote) for event, _, _ in sample.events)
    absent = {
        f"{'.'.join(steps(path))} (for {name})": name in ("bid", "ask") and has_quotes
        for variant in (mapping, *mapping.when.values())
        for name, path in variant.fields.items()
        if steps(path) not in seen
    }
    if seen and absent:
        text = f"no record has {', '.join(absent)}: check these paths in [mapping.{sample.name}]"
        yield Finding("FAIL" if any(absent.values()) else "note", sample.name, text)


def _times(sample: _Sample) -> Iterator[Finding]:
    stamps = [event.ts for event, _, _ in sample.events]
    unit = next(unit for unit, size in UNIT_NS.items() if not any(ts % size for ts in stamps))
    delays = [(record.timestamp - event.ts // 1_000_000) / 1000 for event, _, record in sample.events]
    delay = statistics.median(delays)
    text = (
        f"stamped in {_RESOLUTIONS[unit]}; Kafka's stamps are {delay:,.3f} s later (median), and "
        f"{max(delays):,.3f} s at most; the latest event is {time.time() - stamps[-1] / SECOND:,.0f} s old"
    )
    if abs(delay) > _STALE_SECONDS:
        yield Finding("note", sample.name, f"{text}. Unless these are recorded events, check the time zone")
    else:
        yield Finding("ok", sample.name, text)
    if unit == "s" and sample.name != "orders":
        yield Finding("note", sample.name, 'beside finer fills, whole seconds need rules.tape_tick = "s"')


def _keys(sample: _Sample, settings: Settings, directory: Directory) -> Finding:
    partitioner = settings.kafka.partitioner
    placed = {(event.symbol, number) for event, number, _ in sample.events if _is_listed(event, directory)}
    strays = sorted(each for each in placed if partition_of(each[0], partitioner, sample.lanes) != each[1])
    if not strays:
        count = len({symbol for symbol, _ in placed})
        return Finding("ok", sample.name, f"{count:,} symbols are on the partitions that {partitioner} gives")
    (symbol, number), count = strays[0], len({symbol for symbol, _ in strays})
    advice = likely_mismatch(symbol, number, partitioner, sample.lanes)
    text = f"{count:,} symbols are on the wrong partition, such as {symbol} on {number}. {advice}"
    return Finding("note" if directory.is_open else "FAIL", sample.name, text)


def _prices(
    sample: _Sample, listings: Mapping[str, Listing], mapping: InputMapping | None
) -> Iterator[Finding]:
    ratios = []
    for event, _, _ in sample.events:
        price = event.price if isinstance(event, Trade | NewOrder | Fill) else 0
        price = event.bid or event.ask if isinstance(event, Nbbo | Quote) else price
        if price and event.symbol in listings and (close := listings[event.symbol].prev_close):
            ratios.append((price / close, event.symbol, price, close))
    if ratios:
        ratio, symbol, price, close = sorted(ratios)[len(ratios) // 2]
        if not 1 / _FAR_OFF < ratio < _FAR_OFF:
            advice = "price_scale" if mapping else "that prices are in dollars"
            text = f"{symbol} is at {price / DOLLAR:,} but closed at {close / DOLLAR:,}: check {advice}"
            yield Finding("FAIL" if mapping else "note", sample.name, text)


def _symbols(events: list[Event], directory: Directory) -> Iterator[Finding]:
    if directory.is_open:
        return
    by_stream = [{e.symbol for e in events if e.stream == stream} for stream in range(len(STREAM_NAMES))]
    heard = set.union(*by_stream) & directory.listed.keys()
    text = f"the latest records name {len(heard):,} of the {len(directory.listed):,} listed symbols"
    yield Finding("ok" if heard else "note", "feeds", text)
    everywhere = set.intersection(*filter(None, by_stream))
    if near := [
        f"{spelt} for {name}" for name, spelt in directory.near_misses.items() if name not in everywhere
    ]:
        text = f"near misses: {', '.join(near[:_MOST_NAMED])}. If they are the same, add [symbols] aliases"
        yield Finding("note", "feeds", text)


def _unsupported(events: list[Event], directory: Directory) -> Iterator[Finding]:
    kinds = {type(event) for event in events}
    primary = {
        type(e)
        for e in events
        if isinstance(e, Trade | Quote) and e.venue == directory.terms(e.symbol).primary
    }
    needs = [
        ("order of the firm's", any(event.stream == ORDERS for event in events), ALL_RULES),
        ("trade on the primary venue", Trade in primary, (*QUOTE_RULES[1:], *TRANSACTION_RULES)),
        ("nbbo", Nbbo in kinds, NO_NBBO.rules),
        ("quote of the primary venue", Quote in primary, TRANSACTION_RULES),
        ("imbalance (they come only near an auction)", Imbalance in kinds, ("closing_price",)),
    ]
    for what, is_there, rules in needs:
        if not is_there:
            yield Finding(
                "note", "rules", f"the latest records hold no {what}, so cannot support {', '.join(rules)}"
            )


def _is_listed(event: Event, directory: Directory) -> bool:
    return event.symbol in directory.listed or (directory.is_open and event.symbol != MARKET_WIDE)
