"""One route: its filter, its outbox, and the task that empties it."""

import asyncio
import math
import random
import time
from collections.abc import Callable
from typing import get_args

from alerts.catalogue import TEST_PAGE
from alerts.failure import Failure
from alerts.health import Health, own_alert
from alerts.line import Line
from alerts.outbox import WORKER, Letter, Outbox, Turn
from alerts.pagers import PAGERS
from alerts.record import Alert, Kind, Severity
from alerts.settings import RouteSettings
from alerts.system import resolved
from alerts.timing import Timing

_PAGING_KINDS = ("breach", "system")  # a warning never pages by default
_FAILURES_BEFORE_TRYING_ANOTHER = 5


class Route:
    def __init__(
        self,
        settings: RouteSettings,
        timing: Timing,
        may_send: Callable[[int], bool],
        on_delivered: Callable[["Route", Alert], None],
    ) -> None:
        self.name = settings.name
        self.pager = PAGERS[settings.pager](settings)
        self.line = Line(self.pager, timing.minute)
        self.outbox = Outbox(settings.queue_limit, self.pager.damped, may_send)
        self.health = Health(self.name, timing)
        self.delivered = self.failed_attempts = self.refused = self.dropped = 0
        self._timing = timing
        self._on_delivered = on_delivered
        self._kinds = frozenset(settings.kinds or _PAGING_KINDS)
        self._severities = frozenset(settings.severities or self.pager.severities)
        self._rules = frozenset(settings.rules)
        self._symbols = frozenset(settings.symbols)
        # To name a kind or a rule is to ask for it, whatever the defaults would leave out.
        if settings.rules and not settings.kinds:
            self._kinds = frozenset(get_args(Kind))
        if (settings.rules or "warning" in settings.kinds) and not settings.severities:
            self._severities = frozenset(get_args(Severity))
        self._wants_repeats = bool(settings.severities or settings.rules)
        self._wake = asyncio.Event()
        self._paused_until = 0.0
        self._settles_at: dict[str, float] = {}  # by key, when the pager has acted on the latest call
        self._last_refused: Letter | None = None
        self._probe_at = 0.0

    def wants(self, alert: Alert) -> bool:
        return (
            alert.kind in self._kinds
            and alert.severity in self._severities
            and (not self._rules or alert.rule in self._rules)
            and (self._wants_repeats or not _is_repeated_doubt(alert))
            # Trouble that names no symbol concerns them all.
            and (not self._symbols or not alert.symbol or alert.symbol in self._symbols)
            and not (self.pager.damped and self.health.is_subject_of(alert))
        )

    def post(self, alert: Alert, lane: int, turn: Turn = Turn.FIRST) -> None:
        letter = Letter(alert, lane, turn, time.monotonic(), self._settles_at.get(alert.id, 0.0))
        if dropped := self.outbox.put(letter):
            self.dropped += dropped
            self.health.harmed("its queue is full, and alerts are being dropped")
        self.wake()

    def wake(self) -> None:
        self._wake.set()

    def release(self, lane: int) -> None:
        for letter in self.outbox.in_order(lane):
            self.outbox.remove(letter)
        if self._last_refused and self._last_refused.lane == lane:
            self._last_refused = None

    def is_backed_up(self, now: float) -> bool:
        oldest = self.outbox.oldest()
        return oldest is not None and now - oldest.queued_at > self._timing.backed_up

    def review(self, now: float) -> Alert | None:
        """The next record of its `pager_failing`, if that has changed."""
        if not self.health.proven and not self.outbox and now >= self._probe_at:
            self._probe(now)
        oldest = self.outbox.oldest()
        longest_wait = now - oldest.queued_at if oldest else 0
        return self.health.review(now, longest_wait, len(self.outbox), self.outbox.is_stuck())

    def _probe(self, now: float) -> None:
        """Finds out whether trouble is over, without waiting for a page and without waking anyone."""
        self._probe_at = now + self._timing.calm / 2
        if self.pager.keyed:
            probe = own_alert(TEST_PAGE, self.name, "")
            self.post(resolved(probe, time.time_ns(), "A check that this route works."), WORKER, Turn.SPARE)
        elif self._last_refused:
            self.outbox.put(self._last_refused)
            self.wake()
        else:
            self.health.proven = True  # everything has been delivered, and any call would be a message

    async def run(self) -> None:
        while True:
            now = time.monotonic()
            letter, wake_at = None, max(self._paused_until, self.line.free_at)
            if wake_at <= now:  # choose only now, so that a new page passes what is less urgent
                letter, wake_at = self.outbox.next(now, self.line.spare_at)
            if letter is None:
                await self._sleep(wake_at - now)
            elif failure := await self._attempt(letter):
                await self._back_off(letter, failure)

    async def _sleep(self, seconds: float) -> None:
        self._wake.clear()
        if seconds == math.inf:
            await self._wake.wait()
            return
        timer = asyncio.get_running_loop().call_later(max(seconds, 0.001), self._wake.set)
        try:
            await self._wake.wait()
        finally:
            timer.cancel()

    async def _attempt(self, letter: Letter) -> Failure | None:
        began = max(time.monotonic(), self.line.free_at)
        failure = await self.line.send(letter.alert)
        now = time.monotonic()
        if failure is None:
            self.outbox.remove(letter)
            self.health.answered(now - began)
            self._last_refused = None
            if not letter.is_repeat:
                self._note_delivery(letter.alert, now)
            return None
        self.failed_attempts += 1
        letter.failures += 1
        self._pause(min(failure.retry_after, self._timing.longest_retry_after))
        if failure.final:
            self._refuse(letter, failure)
            await asyncio.sleep(0)  # it may have failed without a call
        else:
            self.health.failed(failure.cause, began)
        return failure

    def _note_delivery(self, alert: Alert, now: float) -> None:
        self.delivered += 1
        if self.pager.keyed:
            self._settles_at = {key: at for key, at in self._settles_at.items() if at > now}
            self._settles_at[alert.id] = now + self._timing.resolve_gap
            for later in self.outbox.chain(alert.id):
                later.not_before = self._settles_at[alert.id]
        self._on_delivered(self, alert)

    async def _back_off(self, letter: Letter, failure: Failure) -> None:
        if failure.final:
            return
        now = time.monotonic()
        timing = self._timing
        wait = min(timing.first_retry * 2 ** min(letter.failures - 2, 30), timing.longest_retry)
        # The first retry is prompt: most often the far end had merely closed an idle connection.
        wait = 0 if letter.failures == 1 and failure.may_be_the_alert else wait * random.uniform(0.8, 1)
        if letter.set_aside and failure.may_be_the_alert:
            if self.delivered > letter.delivered_before and now - letter.queued_at > timing.give_up:
                self._refuse(letter, failure)
                return
        elif await self._another_gets_through(letter, failure):
            letter.set_aside = True
        else:
            self._pause(wait)
            return
        letter.not_before = time.monotonic() + wait
        letter.delivered_before = self.delivered

    async def _another_gets_through(self, stuck: Letter, failure: Failure) -> bool:
        """Tells a bad alert from a dead pager, which keeps its queue in order."""
        if (
            stuck.failures < _FAILURES_BEFORE_TRYING_ANOTHER
            or not failure.may_be_the_alert
            or failure.retry_after
        ):
            return False
        await asyncio.sleep(max(0, self.line.free_at - time.monotonic()))  # a lane may be held meanwhile
        other = self.outbox.other_than(stuck, time.monotonic())
        return other is not None and await self._attempt(other) is None

    def _pause(self, seconds: float) -> None:
        self._paused_until = max(self._paused_until, time.monotonic() + seconds)

    def _refuse(self, letter: Letter, failure: Failure) -> None:
        """The fault may be a key that is later mended, so what a person still needs is tried again."""
        now, alert = time.monotonic(), letter.alert
        self.refused += not letter.refused
        letter.refused = letter.set_aside = True
        letter.not_before = now + self._timing.resend
        self.health.harmed(f"alert {alert.id} was not delivered ({failure.cause})")
        chain = self.outbox.chain(alert.id)
        overtaken = alert.state == "open" and bool(chain) and chain[-1] is not letter
        lasting = alert.state == "open" and alert.resolves and not letter.is_repeat
        hopeless = self.delivered > letter.delivered_before and now - letter.queued_at > self._timing.give_up
        letter.delivered_before = self.delivered
        if not self.pager.damped:
            self._last_refused = letter if chain else None
        if not self.pager.damped or overtaken or (hopeless and not lasting):
            self.outbox.remove(letter)


def _is_repeated_doubt(alert: Alert) -> bool:
    """A doubt pages once for a symbol and day. Later ones are recorded as `info`."""
    return alert.kind == "system" and alert.severity == "info" and alert.symbol is not None and alert.resolves
