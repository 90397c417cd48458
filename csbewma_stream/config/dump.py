"""Writing a configuration as YAML that is pleasant to edit."""

from typing import Any

import yaml


class _Verbatim(str):
    """Text from a file that was read without types. It is written as it stood."""


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: object) -> bool:
        return True


class _Inline(dict[str, Any]):
    """A mapping on one line."""


def _verbatim(dumper: _Dumper, text: _Verbatim) -> yaml.ScalarNode:
    tag = dumper.resolve(yaml.ScalarNode, str(text), (True, False))  # type: ignore[no-untyped-call]
    plain = tag.endswith((":int", ":float", ":bool"))
    return dumper.represent_scalar(tag if plain else "tag:yaml.org,2002:str", str(text))


_Dumper.add_representer(_Verbatim, _verbatim)
_Dumper.add_representer(
    _Inline, lambda dumper, data: dumper.represent_mapping("tag:yaml.org,2002:map", data, True)
)
_Dumper.add_representer(
    list, lambda dumper, data: dumper.represent_sequence("tag:yaml.org,2002:seq", data, True)
)


def as_written(tree: Any) -> Any:
    """Mark a tree from `read_tree`, so that its numbers are not put in quotes."""
    if isinstance(tree, dict):
        return {key: as_written(value) for key, value in tree.items()}
    return _Verbatim(tree) if isinstance(tree, str) else tree


def dump_config(tree: dict[str, Any]) -> str:
    """The tree as YAML, with a line for each stream."""
    monitors = {
        name: monitor
        | {
            "streams": {stream: _Inline(rule) for stream, rule in monitor["streams"].items()},
            "chart": _Inline(monitor["chart"]),
        }
        for name, monitor in tree["monitors"].items()
    }
    whole = tree | {"monitors": monitors}
    return yaml.dump(whole, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=10**9)
