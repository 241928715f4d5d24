import pytest

from feeds.files import ahead as module
from feeds.files.ahead import Abandoned, ahead


def messages(count):
    return (bytes([number % 256]) * (1 + number * 7919 % 300_000) for number in range(count))


def test_messages_come_whole_and_in_order_when_the_reader_is_far_behind(monkeypatch):
    monkeypatch.setattr(module, "_MOST_UNSENT", 1000)
    assert list(ahead(messages(100))) == list(messages(100))


def test_a_generator_that_fails_is_not_taken_to_have_ended():
    def failing():
        yield from messages(50)
        raise ValueError

    with pytest.raises(Abandoned):
        list(ahead(failing()))
