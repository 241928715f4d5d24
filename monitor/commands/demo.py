"""`dmm-monitor demo`."""

import math
from pathlib import Path
from typing import Annotated

from typer import Option

from feeds.errors import UnusableInput
from monitor.commands import options


def demo(
    speed: Annotated[float, Option(metavar="X", help="A multiple of the usual pace; 0 is flat out.")] = 1.0,
    seed: Annotated[int, Option(metavar="N", help="The same seed gives the same day.")] = 104,
    json: options.Json = False,
    http: options.Http = None,
    config: options.Config = None,
    bootstrap: Annotated[
        str | None, Option(metavar="HOST:PORT", help="Feed this Kafka broker, for `run` to judge.")
    ] = None,
    loop: Annotated[bool, Option("--loop", help="Go on, day after day.")] = False,
    write_symbols: Annotated[
        Path | None, Option(metavar="CSV", help="Write the demo's symbols file, and exit.")
    ] = None,
) -> None:
    """Watch a simulated day, in about two minutes."""
    import uvloop

    from feeds.simulator.story import symbols_csv

    if write_symbols is not None:
        write_symbols.write_text(symbols_csv(), encoding="utf-8")
        return
    if not 0 <= speed < math.inf:
        raise UnusableInput(f"--speed {speed:g} must be a positive number, or 0 for flat out")
    settings = options.settings_from(config, bootstrap, http)
    if bootstrap is None:
        from monitor.demo.play import run_demo

        uvloop.run(run_demo(settings, config, seed, speed, loop, json))
    elif json or http is not None:
        raise UnusableInput("with --bootstrap the demo only feeds Kafka: give --json and --http to `run`")
    else:
        from monitor.commands.kafka import run_quietly
        from monitor.demo.kafka_feed import feed_kafka

        run_quietly(feed_kafka(settings.kafka, seed, speed, loop))
