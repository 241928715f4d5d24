"""Loopback stand-ins for the pagers. Each enforces its service's documented limits, and can misbehave."""

import asyncio
import json
import time
from collections import deque
from datetime import datetime

from aiohttp import web

ROUTING_KEY = "0123456789abcdef0123456789abcdef"
HANG = "hang"
HANG_UP = "hang up"


async def until(condition, seconds=30):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "the condition never came true"
        await asyncio.sleep(0.005)


class Receiver:
    """A webhook's receiver, and the base of the rest. Use it with `async with`.

    A fault is a status, (status, headers), HANG or HANG_UP. Each of `faults` serves once; after them
    `fault_for(payload)` decides.
    """

    path = "/hook/s3cret-path"
    accepts = 200
    says = "ok"

    def __init__(self, tls=None):
        self.tls = tls
        self.faults = deque()
        self.fault_for = lambda payload: None
        self.calls = []  # when each came, whatever the answer
        self.accepted = []
        self.accepted_at = []
        self.requests = []  # headers and body of the accepted
        self.violations = []  # the statuses that the service's own limits led to
        self.targets = []  # each call's path and query, as they came
        self.connections = set()
        self.port = 0

    @property
    def url(self):
        return f"http{'s' * bool(self.tls)}://127.0.0.1:{self.port}{self.path}"

    async def __aenter__(self):
        app = web.Application(client_max_size=16 << 20)
        app.router.add_post(self.path + "{rest:.*}", self._handle)
        self._runner = web.AppRunner(app, access_log=None, handler_cancellation=True, shutdown_timeout=0.01)
        await self._runner.setup()
        await web.TCPSite(self._runner, "127.0.0.1", self.port, ssl_context=self.tls).start()
        self.port = self._runner.addresses[0][1]
        return self

    async def __aexit__(self, *_):
        await self._runner.cleanup()

    async def received(self, count):
        await until(lambda: len(self.accepted) >= count)
        return self.accepted

    def objection(self, payload, body):
        return None

    def act(self, payload):
        pass

    async def _handle(self, request):
        body = await request.read()
        self.calls.append(time.monotonic())
        self.connections.add(request.transport.get_extra_info("peername"))
        self.targets.append(request.raw_path)
        payload = json.loads(body)
        fault = self.faults.popleft() if self.faults else self.fault_for(payload)
        if fault == HANG:
            await asyncio.Future()
        if fault == HANG_UP:
            request.transport.abort()
            return web.Response()
        if fault is None and (fault := self.objection(payload, body)):
            self.violations.append(fault)
        if fault:
            status, headers = fault if isinstance(fault, tuple) else (fault, {})
            # Real servers quote the request in their errors, secrets and all.
            return web.Response(status=status, headers=headers, text=f"{request.path} {body!r}")
        self.accepted.append(payload)
        self.accepted_at.append(self.calls[-1])
        self.requests.append((request.headers, body))
        self.act(payload)
        return web.Response(status=self.accepts, text=self.says)


class PagerDuty(Receiver):
    """Events API v2. `minute` is how many seconds its minute lasts."""

    path = "/v2/enqueue"
    accepts = 202
    says = '{"status":"success","message":"Event processed","dedup_key":"key"}'

    def __init__(self, minute=60, tls=None):
        super().__init__(tls)
        self.minute = minute
        self.open = {}  # by dedup_key
        self.incidents = []  # the payload of each trigger that woke somebody
        self.dropped_resolves = []

    def objection(self, event, body):
        if len(self.accepted_at) >= 120 and self.calls[-1] - self.accepted_at[-120] < self.minute:
            return 429
        valid = (
            len(body) <= 512_000
            and event.get("routing_key") == ROUTING_KEY
            and len(event.get("dedup_key", "")) <= 255
            and event.get("event_action") in ("trigger", "acknowledge", "resolve")
            and (event["event_action"] != "trigger" or self._is_valid(event.get("payload", {})))
        )
        return None if valid else 400

    def _is_valid(self, payload):
        try:
            datetime.fromisoformat(payload.get("timestamp", "2026-01-01"))
        except ValueError:
            return False
        return (
            0 < len(payload.get("summary", "")) <= 1024
            and payload.get("source")
            and payload.get("severity") in ("critical", "error", "warning", "info")
        )

    def act(self, event):
        key = event["dedup_key"]
        if event["event_action"] == "trigger" and key not in self.open:
            self.open[key] = event["payload"]
            self.incidents.append(event["payload"])
        elif event["event_action"] == "resolve" and not self.open.pop(key, None):
            self.dropped_resolves.append(key)


class Slack(Receiver):
    """An incoming webhook, with no allowance for bursts. `second` is how long its second lasts."""

    path = "/services/T000/B000/s3cret-path"

    def __init__(self, second=1):
        super().__init__()
        self.second = second

    @property
    def texts(self):
        return [message["text"] for message in self.accepted]

    def objection(self, message, body):
        if self.accepted_at and self.calls[-1] - self.accepted_at[-1] < self.second:
            return 429, {"Retry-After": str(self.second)}
        return None if 0 < len(message.get("text", "")) <= 40_000 else 400


class Proxy:
    """Tunnels to ports of loopback, or gives every request `answer`. Use it with `async with`."""

    def __init__(self, answer=None):
        self.answer = answer
        self.requests = []

    async def __aenter__(self):
        self._server = await asyncio.start_server(self._serve, "127.0.0.1", 0)
        self.url = f"http://127.0.0.1:{self._server.sockets[0].getsockname()[1]}"
        return self

    async def __aexit__(self, *_):
        self._server.close()

    async def _serve(self, reader, writer):
        head = await reader.readuntil(b"\r\n\r\n")
        self.requests.append(head)
        if self.answer:
            writer.write(self.answer)
            await reader.read()
        else:
            far = await asyncio.open_connection("127.0.0.1", int(head.split()[1].rpartition(b":")[2]))
            writer.write(b"HTTP/1.1 200 Connection established\r\n\r\n")
            await asyncio.gather(_pipe(reader, far[1]), _pipe(far[0], writer), return_exceptions=True)
        writer.close()


async def _pipe(reader, writer):
    try:
        while data := await reader.read(65_536):
            writer.write(data)
    finally:
        writer.close()
