"""The samples of what the desk stores and reads. They are never rewritten; a new version adds its own."""

import gzip
from contextlib import closing

import pytest

from monitor.desk.index import Index
from monitor.desk.record import FileRecord
from monitor.review import entries, excerpt, store
from monitor.review.reviews import Reviews
from monitor.status import published
from tests.test_stored_formats import SAMPLES, versions


@versions(entries)
def test_the_review_log(version):
    reviews = Reviews()
    read = [
        reviews.add("", line) for line in (SAMPLES / f"reviews-v{version}.jsonl").read_bytes().splitlines()
    ]
    assert reviews.chain.fault == ""
    assert {type(entry.act) for entry in read} == set(entries.Act.__args__)


@versions(published)
def test_what_a_worker_publishes(version):
    worker, symbols, in_force = (SAMPLES / f"status-v{version}.jsonl").read_bytes().splitlines()
    assert published.decode_status(worker).alerts[0]["rule"] == "defined_limit"
    assert published.decode_status(symbols).symbols[0].page["bid"] == 93
    assert published.decode_in_force(in_force).listings[0].symbol == "XYZ"
    with pytest.raises(ValueError, match="format 99 is newer"):
        published.decode_status(worker.replace(b'"v":%d' % version, b'"v":99', 1))


@versions(excerpt)
def test_an_excerpt(version):
    read = excerpt.decode_excerpt((SAMPLES / f"excerpt-v{version}.json").read_bytes())
    assert [row.mark for row in read.rows if row.mark] == ["trigger", "cure"]
    assert read.points[0].dmm_bid == 93_000_000


@versions(store)
def test_a_store_that_is_the_record_opens_with_its_case_closed_and_its_day_signed(version, tmp_path):
    path = tmp_path / "desk.sqlite"
    path.write_bytes(gzip.decompress((SAMPLES / f"desk-v{version}.sqlite.gz").read_bytes()))
    with closing(store.Store(path, "record")) as opened:
        index = FileRecord(Index(opened)).index
        [case] = index.cases.values()
        assert case.standing.state == "closed"
        assert index.episode(case.alert.id).fingerprint == case.alert.fingerprint
        assert index.reviews.day_state(case.alert.date, index.day_fingerprint(case.alert.date)) == "signed"
        assert opened.excerpt(case.alert.id).rows
