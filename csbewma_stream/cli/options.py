"""Options that several commands share."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

import click

if TYPE_CHECKING:
    from csbewma_stream.config.model import Config

_Command = TypeVar("_Command", bound=Callable[..., Any])


def config_option(required: bool = True) -> Callable[[_Command], _Command]:
    """`-c FILE`, passed to the command as a loaded `config`."""
    return click.option(
        "-c",
        "--config",
        metavar="FILE",
        required=required,
        callback=_load,
        help="The YAML configuration.",
    )


def _load(_context: click.Context, _option: click.Parameter, path: str | None) -> "Config | None":
    from csbewma_stream.config.load import load_config

    return None if path is None else load_config(path)


def duration(_context: click.Context, _option: click.Parameter, text: str | None) -> int | None:
    """An option's callback that reads a duration as microseconds."""
    from csbewma_stream.config.section import parse_duration

    try:
        return None if text is None else parse_duration(text)
    except ValueError as error:
        raise click.BadParameter(str(error)) from None
