"""The extension module in src/python. Its dictionaries are those of `_objects.py`."""

from os import PathLike
from typing import Any, TypedDict, final, type_check_only

import numpy as np
from numpy.typing import NDArray

__version__: str

@type_check_only
class Fit(TypedDict):
    dipoles: list[tuple[list[float], list[float], float]]
    moments: NDArray[np.float64]
    gof: NDArray[np.float64]
    misfit: NDArray[np.float64]
    freedom: int
    residual: NDArray[np.float64]

def command_line(arguments: list[str]) -> int: ...
def fit(
    arguments: dict[str, Any], windows: list[NDArray[Any]], solver: str, moving: bool
) -> list[tuple[list[int], list[Fit]]]: ...

@final
class Engine:
    def __new__(cls, arguments: dict[str, Any], background: bool) -> Engine: ...
    @property
    def fields(self) -> list[list[tuple[str, str]]]: ...
    def push(self, data: NDArray[Any], times: NDArray[np.float64]) -> list[NDArray[np.uint8]]: ...
    def mark(self, time: float, marker: str) -> None: ...
    def interrupt(self) -> None: ...

@final
class Tracking:
    def __new__(cls, arguments: dict[str, Any], raw: dict[str, Any]) -> Tracking: ...
    @property
    def fields(self) -> list[list[tuple[str, str]]]: ...
    def advance(self) -> int: ...
    def save_averages(self, path: str) -> bool: ...
    def finish(self) -> tuple[list[NDArray[np.uint8]], Report]: ...

@final
class Report:
    def write(self, path: str | PathLike[str]) -> None: ...
