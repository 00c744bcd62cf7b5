"""Reads a schema's YAML as its writer meant it.

PyYAML follows YAML 1.1, in which `no` is false, `010` is 8, `1e5` is text and a repeated key silently wins.
Here only `true`, `false`, `null` and decimal numbers are not text, keys are always text, and no key repeats.
"""

import json
import re
from itertools import chain
from pathlib import Path
from typing import Any, ClassVar

import yaml

from causal_aim.errors import InputError, brief
from causal_aim.schema import limits

_VALUE_CHARACTERS = 100  # a longer text counts as several values

_WHOLE = r"(?:0|[1-9][0-9]*|[1-9][0-9]{0,2}(?:_[0-9]{3})+)"
_NOT_TEXT = {
    "null": r"~|null|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": rf"[-+]?{_WHOLE}",
    "float": rf"[-+]?(?:{_WHOLE}(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?",
    "merge": r"<<",
}


class _Loader(yaml.SafeLoader):
    yaml_implicit_resolvers: ClassVar[dict[Any, Any]] = {  # type: ignore[misc]
        None: [(f"tag:yaml.org,2002:{tag}", re.compile(f"(?:{text})$")) for tag, text in _NOT_TEXT.items()]
    }

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self._sizes: dict[yaml.Node, int] = {}  # of each finished node, with its aliases written out
        self._repeated = 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        """Counts what aliases stand for before anything is built: ten lines of them can stand for billions."""
        event = self.peek_event()
        node: Any = super().compose_node(parent, index)
        if isinstance(event, yaml.AliasEvent):
            self._repeat(node, event)
        elif isinstance(node, yaml.ScalarNode):
            self._sizes[node] = 1 + len(node.value) // _VALUE_CHARACTERS
        else:
            parts = chain.from_iterable(node.value) if isinstance(node, yaml.MappingNode) else node.value
            self._sizes[node] = 1 + sum(self._sizes[part] for part in parts)
        return node

    def _repeat(self, node: yaml.Node, alias: Any) -> None:
        place = f"line {alias.start_mark.line + 1}: *{alias.anchor:.40}"
        if node not in self._sizes:
            raise InputError(f"{place} stands inside its own anchor, so it has no end; write the value out")
        self._repeated += self._sizes[node]
        if self._repeated > limits.REPEATED_VALUES:
            raise InputError(
                f"{place} and the aliases before it repeat more than {limits.REPEATED_VALUES:,} values, which is the "
                "limit; use anchors only to share a declaration or a list"
            )

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        stated: dict[str, Any] = {}
        inherited: dict[str, Any] = {}
        for key, value in node.value:
            line = key.start_mark.line + 1
            if not isinstance(key, yaml.ScalarNode):
                raise InputError(f"line {line}: a key must be a plain name; put it in quotes")
            if key.value in stated:
                raise InputError(
                    f"line {line}: the key {brief(key.value)} is a duplicate; keep one of the two"
                )
            if key.tag.endswith(":merge"):
                merged = self.construct_object(value, deep=True)
                for entries in reversed(merged) if isinstance(merged, list) else [merged]:  # the first wins
                    if not isinstance(entries, dict):
                        raise InputError(f"line {line}: << takes a mapping, such as *name, or a list of them")
                    inherited |= entries
            else:
                stated[key.value] = self.construct_object(value, deep=True)
        return inherited | stated


def read_yaml(path: str | Path) -> Any:
    try:
        with Path(path).open("rb") as file:
            raw = file.read(limits.SCHEMA_BYTES + 1)
        if len(raw) > limits.SCHEMA_BYTES:
            raise InputError(f"it is larger than {limits.SCHEMA_BYTES >> 20} MiB; is it the table instead?")
        text = raw.decode(json.detect_encoding(raw))  # YAML 1.2 allows the same encodings as JSON
        # No-break spaces come with text pasted from a page, and YAML takes them for part of a value.
        return yaml.load(text.replace("\xa0", " ").expandtabs(2), _Loader)
    except OSError as error:
        reason = str(error.strerror)
    except UnicodeDecodeError as error:
        line = error.object[: error.start].count(b"\n") + 1
        reason = f"line {line} is not in the UTF-8 encoding; save the file as UTF-8"
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark
        place = f"line {mark.line + 1}, column {mark.column + 1}" if mark else "it"
        reason = f"{place} is not valid YAML: {error.problem}; check the indents, brackets and quotes"
    except RecursionError:
        reason = "it is nested too deeply"
    except (
        yaml.YAMLError,
        ValueError,
        TypeError,
        LookupError,
        OverflowError,
        AttributeError,
    ) as error:  # from explicit !!tags too
        reason = str(error)
    raise InputError(f"cannot read the schema {path}: {reason}")
