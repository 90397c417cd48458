"""A CSB-EWMA control chart for many parallel streams.

`analyze` charts a table or files, `Monitor` takes each stream's values a window at a time, and
`CsbEwma` is the bare chart on counts.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from csbewma_stream.errors import ConfigError, CsbEwmaError, DataError

if TYPE_CHECKING:
    from csbewma_stream.api._analysis import analyze
    from csbewma_stream.api._chart import CsbEwma, Point
    from csbewma_stream.api._monitor import Monitor
    from csbewma_stream.api._result import Result
    from csbewma_stream.views.summary import Incident

__all__ = [
    "ConfigError",
    "CsbEwma",
    "CsbEwmaError",
    "DataError",
    "Incident",
    "Monitor",
    "Point",
    "Result",
    "analyze",
]

# Loaded on first use: the worker and every command import this package, and need none of them.
_HOMES = {
    "CsbEwma": "api._chart",
    "Incident": "views.summary",
    "Monitor": "api._monitor",
    "Point": "api._chart",
    "Result": "api._result",
    "analyze": "api._analysis",
}

# Hidden from type checkers, which would otherwise accept any misspelt name.
if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
