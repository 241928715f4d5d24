import pytest
from aiokafka.errors import CorruptRecordException
from aiokafka.record.default_records import DefaultRecordBatchBuilder

from feeds.kafka.batches import Outline, committed_pieces


def batch(base, deltas, value=b"v", producer=-1, compression=0):
    builder = DefaultRecordBatchBuilder(2, compression, producer >= 0, producer, 0, 0, 1 << 24)
    for delta in deltas:
        builder.append(delta, 1, None, value, [])
    return base.to_bytes(8) + bytes(builder.build())[8:]


def offsets(data, size, aborted=()):
    pieces = committed_pieces(data, list(aborted), size)
    return [([record.offset for record in records], next_offset) for records, next_offset in pieces]


def test_each_piece_says_where_the_next_begins_and_a_batch_that_is_cut_short_is_left():
    data = batch(10, range(3)) + batch(13, range(2), compression=1) + batch(15, range(9))[:-1]
    assert offsets(data, 2) == [([10, 11], 12), ([12, 13], 14), ([14], 15)]
    assert (Outline(data, 10).next_offset, Outline(data, 10).has_holes) == (15, False)


def test_an_aborted_transaction_is_passed_over_and_is_no_hole():
    data = batch(0, range(2)) + batch(2, range(2), producer=7) + batch(4, range(1), producer=8)
    assert offsets(data, 2, aborted=[(7, 2)]) == [([0, 1], 4), ([4], 5)]
    assert not Outline(data, 1).has_holes


@pytest.mark.parametrize("data", [batch(1, [0]), batch(0, [0, 2]), batch(0, [0]) + batch(2, [0])])
def test_an_offset_that_is_left_out_is_a_hole(data):
    assert Outline(data, 0).has_holes


@pytest.mark.parametrize(
    ("count", "length", "size"), [(1, 1 << 20, 1), (400, 50, 400), (1200, 5, 400), (20, 9000, 5)]
)
def test_pieces_are_even_and_small_in_records_and_in_bytes(count, length, size):
    assert Outline(batch(0, range(count), bytes(length)), 0).piece_size == size


def test_damage_is_refused_and_a_wild_length_ends_the_outline():
    whole = batch(0, range(3))
    with pytest.raises(CorruptRecordException):
        offsets(whole[:-2] + b"xx", 5)
    for length in (b"\xff\xff\xff\xf4", bytes(4), b"\x7f\xff\xff\xff"):
        assert Outline(whole + whole[:8] + length + whole[12:], 0).next_offset == 3
