"""Real dispatchers on a simulated clock, with pagers that know only the bodies that they are sent."""

import asyncio
import functools
import inspect
import json
import re
import selectors
import time
from datetime import datetime

import pytest

from alerts.dispatch import Dispatcher
from alerts.line import Answer, Line
from alerts.outbox import WORKER
from alerts.settings import RouteSettings
from alerts.timing import Timing

TIMING = Timing(tick=0.25)
_EPOCH = 1_773_151_200  # 2026-03-10 10:00 in New York
_SYMBOLS = re.compile(r"((?:S\d+, )*S\d+) \((bid and offer|bid|offer)\)")


class _Selector(selectors.SelectSelector):
    now = 0.0

    def select(self, timeout=None):
        self.now += timeout and max(timeout, 1e-6)
        return []


def simulated(test):
    """For an async test whose first argument is a `Network`. Time passes only while every task sleeps."""

    @functools.wraps(test)
    def run(**arguments):
        _simulate(lambda network: test(network, **arguments))

    run.__signature__ = inspect.Signature(list(inspect.signature(test).parameters.values())[1:])
    return run


def _simulate(story):
    clock, network = _Selector(), Network()

    async def nothing(line):
        pass

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(time, "monotonic", lambda: clock.now)
        patch.setattr(time, "time_ns", lambda: _EPOCH * 10**9 + round(clock.now * 1e9))
        patch.setattr(Line, "open", lambda line: None)
        patch.setattr(Line, "close", nothing)
        patch.setattr(Line, "_post", lambda line, body: network.post(line._pager.url, body))
        with asyncio.Runner(loop_factory=lambda: asyncio.SelectorEventLoop(clock)) as runner:
            runner.run(story(network))


def named_in(text):
    """The sides of symbols that a summary names."""
    found = _SYMBOLS.findall(text)
    return {(s, side) for group, sides in found for s in group.split(", ") for side in sides.split(" and ")}


class Pager:
    """`fault` is None, a status, "hang", "lost" (it acts, but the answer is lost) or "slow"."""

    says = b"ok"

    def __init__(self, url):
        self.url = url
        self.fault = None
        self.calls = []
        self.woke = []  # the text of each page that reached a person

    def route(self, **changes):
        kind = type(self).__name__.lower()
        return RouteSettings(**{"name": kind, "pager": kind, "url": self.url, **changes})

    async def post(self, payload):
        await asyncio.sleep({"hang": 3600, "slow": 3}.get(self.fault, 0.02))
        fault = self.fault or self.objection(payload)
        if isinstance(fault, int):
            return Answer(fault, b"no")
        self.calls.append(payload)
        self.act(payload)
        if fault == "lost":
            raise ConnectionResetError
        return Answer(200, self.says)

    def objection(self, payload):
        return None

    def act(self, payload):
        pass


class Webhook(Pager):
    pass


class PagerDuty(Pager):
    says = b'{"status":"success"}'

    def __init__(self, url):
        super().__init__(url)
        self.open = {}

    def route(self, **changes):
        return super().route(**{"routing_key": "right", **changes})

    def objection(self, event):
        return None if event["routing_key"] == "right" else 400

    def act(self, event):
        """A trigger on an open key changes nothing that a person sees."""
        if event["event_action"] == "resolve":
            self.open.pop(event["dedup_key"], None)
        elif event["dedup_key"] not in self.open:
            self.open[event["dedup_key"]] = event["payload"]["summary"]
            self.woke.append(event["payload"]["summary"])

    def showing(self):
        return list(self.open.values())


class Alertmanager(Pager):
    says = b""

    def __init__(self, url):
        super().__init__(url)
        self.open = {}

    def act(self, posted):
        """It notifies when a set of labels begins to fire, and not when its annotations change."""
        (alert,) = posted
        self.showing()
        labels, ends = frozenset(alert["labels"].items()), datetime.fromisoformat(alert["endsAt"]).timestamp()
        if labels not in self.open and ends > time.time_ns() / 1e9:
            self.woke.append(alert["annotations"]["summary"])
        self.open[labels] = self.open.get(labels, [alert["annotations"]["summary"]])[0], ends

    def showing(self):
        self.open = {labels: alert for labels, alert in self.open.items() if alert[1] > time.time_ns() / 1e9}
        return [text for text, _ in self.open.values()]


class Slack(Pager):
    def __init__(self, url):
        super().__init__(url)
        self.texts = []

    def act(self, message):
        self.texts.append(message["text"])
        if not message["text"].startswith(("Resolved: ", "Withdrawn: ")):
            self.woke.append(message["text"].partition(": ")[2])

    def showing(self):
        """For each side of a symbol whose last mention was as a breach, that mention."""
        last = {}
        for text in [text for text in self.texts if "All are over already." not in text]:
            label, _, words = text.partition(": ")
            single = re.match(r"(?:No longer open: )?(S\d+) (bid|offer)\b", words)
            for symbol, side in [single.groups()] if single else named_in(words):
                said = words.rpartition(" (")[0] if single else f"Storm: in {symbol} ({side})"
                last[symbol, side] = said if label == "BREACH" else None
        return [said for said in last.values() if said]


class Network:
    def __init__(self):
        self.pagers = []
        self.pagerduty, self.alertmanager, self.slack = map(self.add, (PagerDuty, Alertmanager, Slack))
        self.read_by_people = self.pagers[:]
        self.webhook = self.add(Webhook)

    def add(self, kind):
        self.pagers.append(kind(f"http://127.0.0.1/{len(self.pagers)}/"))
        return self.pagers[-1]

    async def post(self, url, body):
        return await self.pagers[int(url.split("/")[3])].post(json.loads(body))

    async def worker(self, routes=None):
        """Its trouble is kept in `troubles`, and submitted back as the service does."""

        def on_trouble(alert):
            worker.troubles.append(alert)
            worker.submit(alert, WORKER)

        worker = Dispatcher(routes or [pager.route() for pager in self.pagers], on_trouble, TIMING, "desk")
        worker.troubles = []
        await worker.start()
        return worker

    def showing(self):
        """What the pagers that people read show, on which they must agree."""
        first, *others = (sorted(pager.showing()) for pager in self.read_by_people)
        assert all(other == first for other in others)
        return first

    def woke(self):
        first, *others = (len(pager.woke) for pager in self.read_by_people)
        assert all(other == first for other in others)
        return first


def kill(worker):
    for task in worker._tasks:
        task.cancel()
