"""Running a command that talks to Kafka."""

import logging
from collections.abc import Coroutine
from typing import Any, TypeVar

import uvloop

Result = TypeVar("Result")


def quieten() -> None:
    """aiokafka logs every retry; the command itself says what went wrong in the end."""
    for name in ("aiokafka", "asyncio"):
        logging.getLogger(name).setLevel(logging.CRITICAL)


def run_quietly(command: Coroutine[Any, Any, Result]) -> Result:
    quieten()
    return uvloop.run(command)
