"""Whether the hot path is compiled. Only then does working byte by byte beat a dict or a library."""

from types import FunctionType
from typing import Final


def _sample() -> None:
    pass


IS_COMPILED: Final = not isinstance(_sample, FunctionType)
