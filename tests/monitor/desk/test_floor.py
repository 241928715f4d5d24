"""The desk's board, given a worker's real status and a clock that the test moves."""

import json
from contextlib import closing

import msgspec
import pytest
from msgspec.structs import replace

from alerts.record import alert_from_json
from monitor.desk.floor import Floor
from monitor.desk.index import Index
from monitor.review.store import Store
from monitor.status.published import LaneState, decode_status
from tests.test_stored_formats import SAMPLES

WORKER, SYMBOLS = map(decode_status, (SAMPLES / "status-v1.jsonl").read_bytes().splitlines()[:2])
WORKER = replace(WORKER, lanes=[replace(WORKER.lanes[0], blind=[])])
CARD = WORKER.alerts[0]
NAMES = ("id", "state", "kind", "rule", "severity", "symbol", "side", "ts", "since", "message")
OPENED = alert_from_json(json.dumps({"citation": "", "evidence": {}, **{n: CARD[n] for n in NAMES}}).encode())
NO_CARDS = replace(WORKER, alerts=[])


class Watched:
    def __init__(self, index):
        self.now, self.index = 100.0, index
        self.floor = Floor(index, lambda: self.now)

    def hear(self, **changes):
        self.floor.hear(self.index.add_alert(replace(OPENED, **changes)))

    async def get(self, route):
        return json.loads(b"".join([part async for part in getattr(self.floor, route)()]))

    async def cards(self):
        return [card["id"] for card in (await self.get("status"))["alerts"]]


@pytest.fixture
def desk(tmp_path):
    with closing(Store(tmp_path / "index.sqlite", "index")) as store:
        yield Watched(Index(store))


async def test_a_lane_is_blind_until_a_worker_speaks_of_it_and_again_when_none_does(desk):
    assert "No worker is publishing" in (await desk.get("status"))["blind"][0]
    desk.floor.take(replace(WORKER, lane_count=2))
    assert (await desk.get("status"))["blind"] == ["No worker reports lane 1."]
    desk.floor.take(replace(WORKER, worker="other", lane_count=2, lanes=[LaneState(1, 0, [])]))
    desk.floor.take(SYMBOLS)
    assert (await desk.get("status"))["blind"] == []
    assert (await desk.get("table"))["rows"][0][:2] == ["XYZ", "on"]

    desk.floor.feed_problems = lambda: ["behind"]
    assert [lane["blind"] for lane in desk.floor.lanes()] == [["behind"], ["behind"]]
    desk.floor.feed_problems = list
    desk.floor.take(replace(WORKER, lane_count=2, lanes=[]))
    assert (await desk.get("status"))["blind"] == ["No worker reports lane 0."]
    assert (await desk.get("table"))["rows"][0][:2] == ["XYZ", "blind"]
    desk.now += 4
    assert "No word of lane 1 for 4 s" in (await desk.get("status"))["blind"][1]


async def test_the_record_opens_and_ends_an_alert_without_waiting_for_the_next_status(desk):
    desk.floor.take(NO_CARDS)
    assert await desk.cards() == []
    desk.hear()
    assert await desk.cards() == [OPENED.id]
    desk.floor.take(WORKER)
    assert (await desk.get("status"))["open"] == [{"kind": "breach", "rule": "defined_limit", "count": 1}]
    desk.hear(state="resolved", revision=1, withdrawn=True)
    desk.hear()  # repeated by a successor
    assert await desk.cards() == []
    assert [card["withdrawn"] for card in (await desk.get("status"))["cleared"]] == [True]
    desk.hear(revision=2)
    assert (await desk.cards(), (await desk.get("status"))["cleared"]) == ([OPENED.id], [])


async def test_a_breach_outlasts_its_workers_silence_but_not_its_word_that_it_is_over(desk):
    desk.floor.take(NO_CARDS)
    desk.hear()
    assert await desk.cards() == [OPENED.id]
    without = replace(SYMBOLS, symbols=[replace(SYMBOLS.symbols[0], open_ids=[])])
    desk.floor.take(without)  # it may have been taken before the alert
    desk.now += 60
    assert await desk.cards() == [OPENED.id]
    desk.floor.take(SYMBOLS)
    assert await desk.cards() == [OPENED.id]
    desk.floor.take(without)
    assert await desk.cards() == []


async def test_a_symbol_that_leaves_the_symbols_file_leaves_the_board(desk):
    other = msgspec.json.decode(msgspec.json.encode(SYMBOLS).replace(b"XYZ", b"ABC"), type=type(SYMBOLS))
    for record in (replace(SYMBOLS, is_last=False), replace(other, part=1)):
        desk.floor.take(record)
    assert [row[0] for row in (await desk.get("table"))["rows"]] == ["XYZ", "ABC"]
    desk.floor.take(other)
    assert [row[0] for row in (await desk.get("table"))["rows"]] == ["ABC"]
    assert desk.floor.detail("XYZ") is None
