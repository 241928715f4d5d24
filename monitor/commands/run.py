"""`dmm-monitor run`."""

import signal
import sys
import time

from typer import Exit

from monitor.commands import options

EXIT_FAILED = 70


def run(
    symbols: options.Symbols,
    config: options.Config = None,
    bootstrap: options.Bootstrap = None,
    http: options.Http = None,
    json: options.Json = False,
) -> None:
    """Watch the live streams in Kafka."""
    started_ns = time.time_ns()
    signal.signal(signal.SIGHUP, signal.SIG_IGN)  # until there is something to reload
    import logging

    import uvloop

    from alerts.terminal import AlertFormat
    from feeds.errors import UnusableInput
    from monitor.live.service import Service
    from monitor.live.stdio import LineWriter, json_log

    settings = options.settings_from(config, bootstrap, http)
    output, line = LineWriter(sys.stdout.fileno()), AlertFormat(json).line

    async def serve() -> None:
        service = Service(settings, symbols, started_ns, lambda alert: output.write(line(alert)))
        service.handle_signals()
        service.collect_garbage()
        await service.run()

    # Not `uvloop.run`: that waits for every task, and a Kafka client's may never end.
    loop = uvloop.new_event_loop()
    with json_log(sys.stderr.fileno()):
        try:
            loop.run_until_complete(serve())
        except UnusableInput:
            raise
        except Exception:
            logging.getLogger(__name__).exception("the worker failed")
            raise Exit(EXIT_FAILED) from None
        finally:
            output.close()
