"""A FIX report as it waits among events to be sorted."""

from typing import Any

from feeds.events import ORDERS, Event


class Reported(Event, tag=101):
    stream = ORDERS
    message: bytes
    report: Any  # the `Report`; None once it has been packed
