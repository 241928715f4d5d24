"""Whether the hot path is compiled. Only then does reading byte by byte beat the libraries."""

from types import FunctionType
from typing import Final


def _sample() -> None:
    pass


IS_COMPILED: Final = not isinstance(_sample, FunctionType)
