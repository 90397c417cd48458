"""Read the YAML file, lay the environment over it, and say plainly what is wrong."""

import copy
import difflib
import os
import pickle
from collections.abc import Hashable, Iterator, Mapping
from pathlib import Path
from typing import Any, get_args

import yaml
from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from csbewma_stream.config.model import Config
from csbewma_stream.config.security import SECRET_KEYS
from csbewma_stream.errors import ConfigError

_PREFIX = "CSBEWMA_"
_MOST_ERRORS = 8
_MERGE, _NULL = "tag:yaml.org,2002:merge", "tag:yaml.org,2002:null"


class _Loader(yaml.CSafeLoader):
    """Leaves scalars as text for the model to convert, so a stream can be called `no` or `007`."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Hashable, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode) and key.tag != _MERGE:
                if key.value in seen:
                    problem = f'"{key.value}" is given twice'
                    raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
                seen.add(key.value)
        return super().construct_mapping(node, deep)


_Loader.yaml_implicit_resolvers = {
    first: [(tag, pattern) for tag, pattern in resolvers if tag in (_MERGE, _NULL)]
    for first, resolvers in yaml.CSafeLoader.yaml_implicit_resolvers.items()
}


def load_config(path: str | os.PathLike[str], environ: Mapping[str, str] = os.environ) -> Config:
    """Read and validate a configuration file."""
    return parse_config(with_environment(read_tree(path), environ))


def read_tree(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The file's keys and values, all as text."""
    try:
        # Given bytes, the parser tells UTF-8 from UTF-16 by the byte-order mark.
        # What it returns lies scattered among its nodes, and would pin their memory: 90 MB for
        # 100,000 streams. So the tree is built again once they are gone.
        tree = pickle.loads(pickle.dumps(yaml.load(Path(path).read_bytes(), _Loader)))
    except OSError as error:
        raise ConfigError(f"{path}: {error.strerror}.") from None
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise ConfigError(f"{path}{line}: {error.problem}.") from None
    except RecursionError:
        raise ConfigError(f"{path}: its keys or lists are nested too deeply.") from None
    except yaml.YAMLError:
        raise ConfigError(f"{path}: not YAML text. Save it as UTF-8.") from None
    if not isinstance(tree, dict):
        raise ConfigError(f"{path}: expected keys such as monitors and kafka.")
    return tree


def with_environment(tree: dict[str, Any], environ: Mapping[str, str]) -> dict[str, Any]:
    """A copy of the tree in which the `CSBEWMA_…` variables have set their keys."""
    tree = {key: part if key == "monitors" else copy.deepcopy(part) for key, part in tree.items()}
    for variable, keys in environment_keys():
        if keys[-1] in SECRET_KEYS and _has(tree, keys):
            raise ConfigError(
                f"{'.'.join(keys)}: a secret does not belong in this file. Set {variable}, or "
                f"name a file that holds it with {keys[-1]}_file."
            )
        if environ.get(variable):
            _put(tree, keys, environ[variable])
    return tree


def parse_config(tree: Mapping[str, Any]) -> Config:
    """Validate a configuration that is already in memory."""
    try:
        return Config.model_validate(tree)
    except ValidationError as error:
        lines = [_explain(problem) for problem in error.errors()]
        if len(lines) > _MOST_ERRORS:
            lines[_MOST_ERRORS:] = [f"… and {len(lines) - _MOST_ERRORS:,} more."]
        raise ConfigError("\n".join(lines)) from None


def environment_keys(
    model: type[BaseModel] = Config, path: tuple[str, ...] = ()
) -> Iterator[tuple[str, tuple[str, ...]]]:
    """Each variable and the key that it sets: every key outside `monitors` has one."""
    for name, field in model.model_fields.items():
        keys = (*path, name)
        kinds = (field.annotation, *get_args(field.annotation))
        section = next((k for k in kinds if isinstance(k, type) and issubclass(k, BaseModel)), None)
        if section is None:
            yield _PREFIX + "_".join(keys).upper(), keys
        elif keys != ("monitors",):
            yield from environment_keys(section, keys)


def _has(tree: object, keys: tuple[str, ...]) -> bool:
    for key in keys:
        tree = tree.get(key) if isinstance(tree, dict) else None
    return tree is not None


def _put(tree: dict[str, Any], keys: tuple[str, ...], value: str) -> None:
    for key in keys[:-1]:
        if tree.get(key) is None:
            tree[key] = {}
        tree = tree[key]
        if not isinstance(tree, dict):
            return  # validation names this key
    tree[keys[-1]] = value


def _explain(problem: ErrorDetails) -> str:
    keys = [str(key) for key in problem["loc"] if key != "[key]"]
    kind, message = problem["type"], problem["msg"]
    if kind in ("extra_forbidden", "unexpected_keyword_argument"):
        near = difflib.get_close_matches(keys[-1], _known_keys() - {keys[-1]}, n=1)
        message = f"unknown key. Did you mean {near[0]}?" if near else "unknown key."
    elif kind == "missing":
        message = "missing. This key is required."
    elif kind in ("model_type", "dataclass_type", "dict_type"):
        message = "expected keys and values here, like {key: value}."
    elif kind == "tuple_type":
        message = "expected a list here, like [a, b]."
    elif kind == "too_short":
        message = "is empty or too short."
    elif kind == "value_error":
        message = message.removeprefix("Value error, ")
    else:
        message = message.removeprefix("Input ").rstrip(".") + "."
    return f"{'.'.join(keys)}: {message}"


def _known_keys() -> set[str]:
    schema = Config.model_json_schema()
    return {key for part in (schema, *schema["$defs"].values()) for key in part["properties"]}
