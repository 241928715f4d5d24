"""Seeded days of breaches, storms, corrections, outages, route changes and kills.

After each lull, what every pager shows must be what is true. The checker reads only the pagers' own words.
"""

import asyncio
import itertools
import os
import random
import time

import pytest
from msgspec.structs import replace

from alerts.record import stamp
from tests.alerts.paging import breach, cure
from tests.alerts.simulation import PagerDuty, Slack, kill, named_in, simulated

SEEDS = range(int(os.environ.get("SIMULATION_SEEDS", 150)) // 3)
LANES = range(3)
SIDES = [(f"S{number}", side) for number in range(12) for side in ("bid", "offer")]
FAULTS = [500, 503, 429, 400, 404, "hang", "lost", "slow"]
LULL = 150  # seconds: enough for the pagers' rates to carry what a day can leave queued


def lane_of(alert):
    return int(alert.symbol[1:]) % len(LANES)


class Day:
    def __init__(self, network, seed):
        self.network, self.dice = network, random.Random(seed)
        self.numbers = itertools.count()
        self.open = {}  # the truth, by symbol and side
        self.routes = {pager: pager.route(name=f"first-{n}") for n, pager in enumerate(network.pagers)}
        self.owners = dict.fromkeys(LANES)
        self.checkpoints = {lane: (b"", [], []) for lane in LANES}  # paging, open alerts, and what came since
        self.workers = []

    def emit(self, *records, revised=False):
        lane, last = lane_of(records[0]), records[-1]
        if last.state == "open":
            self.open[last.symbol, last.side] = last
        else:
            del self.open[last.symbol, last.side]
        self.checkpoints[lane][2].append((list(records), revised))
        if worker := self.owners[lane]:
            worker.revise(list(records), lane) if revised else worker.submit(last, lane)

    def with_new_cure(self, alert):
        price = next(self.numbers)
        message = f"{alert.symbol} {alert.side} is out. Quote {price}."
        return replace(alert, message=message, evidence={"cure_price": price})

    def toggle(self, symbol, side):
        now = stamp(time.time_ns())
        if alert := self.open.get((symbol, side)):
            self.emit(replace(cure(alert), ts=now))
        else:
            rule = "defined_limit" if self.dice.random() < 0.9 else "two_sided_quote"
            self.emit(
                self.with_new_cure(breach(symbol, side, next(self.numbers), ts=now, since=now, rule=rule))
            )

    def checkpoint(self, lane):
        firing = [alert for alert in self.open.values() if lane_of(alert) == lane]
        self.checkpoints[lane] = self.owners[lane].save(lane), firing, []

    def take_over(self, worker, lane):
        saved, firing, since = self.checkpoints[lane]
        self.owners[lane] = worker
        worker.restore(lane, saved, firing)
        # In a long backlog, the lane keeps back the opening of what is already over.
        over = {records[-1].id for records, _ in since if records[-1].state == "resolved"}
        over &= {records[0].id for records, revised in since if not revised and records[0].state == "open"}
        over = over if self.dice.random() < 0.3 else set()
        for records, revised in since:
            if revised:
                worker.revise(records, lane)
            elif records[0].id not in over or records[0].state == "resolved":
                worker.submit(records[0], lane, history=records[0].id in over)
        if not saved:
            self.checkpoint(lane)

    async def start(self):
        self.workers.append(await self.network.worker(list(self.routes.values())))
        for lane in self.dice.sample(LANES, len(LANES)):
            if self.owners[lane] is None:
                self.take_over(self.workers[-1], lane)

    async def end(self, worker, clean):
        await worker.close(1.5) if clean else kill(worker)
        self.workers.remove(worker)
        for lane in [lane for lane in LANES if self.owners[lane] is worker]:
            if clean:
                self.checkpoint(lane)
            self.owners[lane] = None
        await self.breaches()
        await asyncio.sleep(self.dice.choice((0, 3, 20)))

    async def breaches(self):
        for symbol, side in self.dice.sample(SIDES, self.dice.choice((1, 1, 1, 3, 8, 20))):
            self.toggle(symbol, side)

    async def cures(self):
        for place in self.dice.sample(list(self.open), max(0, len(self.open) - self.dice.choice((0, 1, 7)))):
            self.toggle(*place)

    async def flaps(self):
        place = self.dice.choice(SIDES)
        for _ in range(self.dice.randint(2, 5)):
            self.toggle(*place)
            await asyncio.sleep(self.dice.choice((0.1, 1, 5)))

    async def corrections(self):
        for alert in self.dice.sample(
            list(self.open.values()), min(len(self.open), self.dice.choice((1, 8)))
        ):
            alert = replace(alert, revision=alert.revision + 1)
            withdrawal = replace(cure(alert), withdrawn=True)
            choices = [alert], [self.with_new_cure(alert)], [alert, cure(alert)], [withdrawal]
            self.emit(*self.dice.choice(choices), revised=True)
            if (alert.symbol, alert.side) not in self.open and self.dice.random() < 0.3:
                self.emit(self.with_new_cure(replace(alert, revision=alert.revision + 1)), revised=True)

    async def wait(self):
        await asyncio.sleep(self.dice.choice((0.1, 0.5, 2, 6, 20)))

    async def save(self):
        self.checkpoint(self.dice.choice(LANES))

    async def outage(self):
        self.dice.choice(self.network.pagers).fault = self.dice.choice([*FAULTS, None])

    async def restart(self):
        await self.end(self.dice.choice(self.workers), clean=self.dice.random() < 0.3)
        await self.start()

    async def rebalance(self):
        if len(self.workers) == 1:
            await self.start()
        lane = self.dice.choice(LANES)
        self.checkpoint(lane)
        await asyncio.sleep(self.dice.choice((0, 1)))
        self.owners[lane].release(lane)
        self.take_over(self.dice.choice(self.workers), lane)

    async def change_routes(self):
        pager, roll = self.network.pagerduty, self.dice.random()
        if roll < 0.4:
            await self.reconfigure(pager, routing_key="wrong")
        elif roll < 0.7 and len(self.routes) < 6:
            pager = self.network.add(self.dice.choice((PagerDuty, Slack)))
            self.network.read_by_people.append(pager)
            self.routes[pager] = pager.route(name=f"added-{len(self.routes)}")
            await self.reconfigure(pager)
        else:
            await self.reconfigure(self.network.slack, name=f"renamed-{next(self.numbers)}")

    async def reconfigure(self, pager, **changes):
        for worker in self.workers[:]:
            await self.end(worker, clean="name" in changes or self.dice.random() < 0.5)
        self.routes[pager] = replace(self.routes[pager], **changes)
        await self.start()

    async def lull(self):
        if self.routes[self.network.pagerduty].routing_key != "right":
            await self.reconfigure(self.network.pagerduty, routing_key="right")
        for pager in self.network.pagers:
            pager.fault = None
        await asyncio.sleep(LULL)
        for pager in self.network.read_by_people:
            assert untruths(pager.showing(), self.open) == [], self.routes[pager]

    async def play(self):
        await self.start()
        odds = {
            self.breaches: 8,
            self.cures: 2,
            self.flaps: 2,
            self.corrections: 2,
            self.wait: 9,
            self.save: 5,
        }
        odds |= {self.outage: 2, self.restart: 2, self.rebalance: 1, self.change_routes: 0.5, self.lull: 1}
        for step in self.dice.choices(list(odds), list(odds.values()), k=50):
            await step()
        await self.lull()
        for place in list(self.open):
            self.toggle(*place)
        await self.lull()


def untruths(showing, truth):
    """Each page must be an open alert's latest words, or a summary of open ones, and none may be left out."""
    by_message = {alert.message: place for place, alert in truth.items()}
    named, found = set(), []
    for text in showing:
        places = named_in(text) if text.startswith("Storm:") else {by_message.get(text)}
        named |= places
        if not places or not places <= truth.keys():
            found.append(f"shown, and not so: {text}")
    return found + [f"open, and not shown: {truth[place].id}" for place in truth.keys() - named]


@pytest.mark.parametrize("seed", SEEDS)
@simulated
async def test_after_each_lull_every_pager_shows_what_is_open_and_nothing_else(network, seed, caplog):
    await Day(network, seed).play()
    assert [record.message for record in caplog.records if record.exc_info] == []
