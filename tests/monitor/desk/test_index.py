from contextlib import closing
from itertools import permutations

import orjson
import pytest

from feeds.json.decode import decode_event
from monitor.config.settings import Settings
from monitor.desk.index import Index
from monitor.engine.core import Engine
from monitor.review.cutter import Cutter
from monitor.review.episode import Episode
from monitor.review.store import Store
from state.listing import Listing
from tests.harness import story

LISTINGS = {"XYZ": Listing("XYZ", 1, 100_000_000, 5_000_000)}


def excerpt_of(episode, events):
    cutter = Cutter([episode], LISTINGS)
    cutter.feed(events)
    return cutter.excerpts()[0]


@pytest.mark.parametrize("order", list(permutations(range(3))))
def test_a_slower_desks_excerpt_of_the_open_breach_does_not_replace_that_of_the_cured_one(order, tmp_path):
    told = [*story.opening(), story.drift(0), story.move(30, "bid", 99)]
    events = [decode_event(orjson.dumps(event), "events", line) for line, event in enumerate(told)]
    engine = Engine(LISTINGS.values(), Settings().rules, Settings().limits)
    engine.apply(events)
    opened, resolved = (alert for alert in engine.take_alerts() if alert.rule == "defined_limit")
    with closing(Store(tmp_path / "index.sqlite", "index")) as store:
        index = Index(store)
        index.add_alert(opened)
        steps = [
            lambda: index.add_alert(resolved),
            lambda: index.add_excerpt(excerpt_of(Episode(opened), events)),
            lambda: index.add_excerpt(excerpt_of(Episode(opened, resolved), events)),
        ]
        for step in order:
            steps[step]()
        assert [row.mark for row in store.excerpt(opened.id).rows if row.mark] == ["trigger", "cure"]
        assert Index(store).uncut == set()
