"""YAML to plain data, within limits, keeping the line of every key.

It is built on the parser's events, not on `safe_load`, which expands aliases without limit, keeps
the last of two equal keys, and reads Norway's `NO` as false and `010` as eight.
"""

import os
import re
from dataclasses import dataclass
from typing import Any, NamedTuple

import yaml

from forecastkit import limits
from forecastkit.errors import DataError, SpecError, warn
from forecastkit.files import read_bytes
from forecastkit.reading import decode_text

KeyPath = tuple[str | int, ...]
_WORDS = {"true": True, "false": False, "null": None, "~": None, "": None}


class _Node(NamedTuple):
    """A value, with its children's lines, and its size and depth were its aliases written out."""

    value: Any
    line: int
    children: dict[Any, "_Node"]
    size: int = 1
    depth: int = 0


@dataclass(frozen=True)
class Document:
    """A parsed file."""

    name: str
    root: _Node

    @property
    def data(self) -> Any:
        """The plain data."""
        return self.root.value

    def place(self, path: KeyPath) -> str:
        """The file, line and key, for a message."""
        node = self.root
        for key in path:
            node = node.children.get(key, node)
        keys = "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in path)
        where = f"{self.name}, line {node.line}"
        return f"{where}, {keys.removeprefix('.')}" if path else where


def _scalar(event: yaml.ScalarEvent) -> Any:
    text = event.value
    if event.style is not None:
        return text
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    # A number that would be written another way, like 007 or 1.10, may be a name. It stays text,
    # which pydantic converts wherever a number is wanted.
    for kind in (int, float):
        try:
            if text[-1].isdigit() and len(text) < 30 and repr(kind(text)) == text:
                return kind(text)
        except ValueError:
            pass
    return text


class _Builder:
    def __init__(self, text: str, name: str):
        self.events, self.name = yaml.parse(text, Loader=yaml.SafeLoader), name
        self.anchors: dict[str, _Node] = {}
        self.size = 0

    def fail(self, line: int, message: str) -> SpecError:
        return SpecError(f"{self.name}, line {line}: {message}")

    def document(self) -> _Node:
        roots = [
            self.node(next(self.events), 0)
            for event in self.events
            if isinstance(event, yaml.DocumentStartEvent)
        ]
        roots = [root for root in roots if root.value is not None]
        if not roots:
            raise self.fail(1, "the file is empty. Write a spec, such as `type: auto`, or a job.")
        if len(roots) > 1:
            raise self.fail(roots[1].line, "a second document starts here. Keep one in a file.")
        return roots[0]

    def node(self, event: Any, depth: int) -> _Node:
        line, before = event.start_mark.line + 1, self.size
        alias = isinstance(event, yaml.AliasEvent)
        if alias and event.anchor not in self.anchors:
            raise self.fail(line, f"*{event.anchor} has no finished &{event.anchor} before it.")
        if not alias and event.tag is not None:
            raise self.fail(line, f"tags such as {event.tag!r} are not read. Remove it.")
        node = self.anchors[event.anchor] if alias else _Node(None, line, {})
        self.size += node.size
        if self.size > limits.SPEC_NODES:
            message = (
                f"with aliases written out, it passes the limit of {limits.SPEC_NODES:,} items."
            )
            raise self.fail(line, message + " Use fewer.")
        if depth + node.depth > limits.SPEC_DEPTH:
            raise self.fail(line, f"nesting passes the limit of {limits.SPEC_DEPTH}. Flatten it.")
        if alias:
            return node
        if isinstance(event, yaml.ScalarEvent):
            node = _Node(_scalar(event), line, {})
        else:
            mapping = isinstance(event, yaml.MappingStartEvent)
            children = self.pairs(depth + 1) if mapping else dict(enumerate(self.items(depth + 1)))
            values = {key: child.value for key, child in children.items()}
            below = 1 + max((child.depth for child in children.values()), default=0)
            value = values if mapping else list(values.values())
            node = _Node(value, line, children, self.size - before, below)
        if event.anchor is not None:
            self.anchors[event.anchor] = node
        return node

    def items(self, depth: int) -> list[_Node]:
        nodes = []
        while not isinstance(event := next(self.events), yaml.CollectionEndEvent):
            nodes.append(self.node(event, depth))
        return nodes

    def pairs(self, depth: int) -> dict[Any, _Node]:
        nodes = self.items(depth)
        own: dict[str, _Node] = {}
        for key, value in zip(nodes[::2], nodes[1::2], strict=True):
            if isinstance(key.value, dict | list | None):
                raise self.fail(key.line, "a key must be a plain name. Check the punctuation.")
            name = str(key.value)
            if name in own:
                raise self.fail(key.line, f"{name!r} is also on line {own[name].line}. Keep one.")
            own[name] = value._replace(line=key.line)
        if "<<" in own:
            merge = own.pop("<<")
            for source in merge.children.values() if isinstance(merge.value, list) else [merge]:
                if not isinstance(source.value, dict):
                    raise self.fail(merge.line, "<< merges a mapping. Give it one, or its alias.")
                own |= {name: node for name, node in source.children.items() if name not in own}
        return own


def _with_spaces(text: str, name: str) -> str:
    """Text as YAML wants it: editors and web pages put tabs and hard spaces where it cannot."""
    lines = re.split(r"\r\n|\r|\n", text.rstrip("\x1a"))
    indents = [(n, line[0]) for n, line in enumerate(lines, 1) if re.match(r"\s+[^\s#]", line)]
    tabbed = [n for n, first in indents if first == "\t"]
    if tabbed and len(tabbed) < len(indents):
        raise SpecError(
            f"{name}, line {tabbed[0]}: this line is indented with a tab and others with spaces, "
            "so its depth is unclear. Use one or the other."
        )
    outside_quotes = re.compile(r"""("(?:[^"\\]|\\.)*"|'[^']*')|([\t\xa0])""")
    spaces = {"\t": "    ", "\xa0": " "}
    return "\n".join(outside_quotes.sub(lambda m: m[1] or spaces[m[2]], line) for line in lines)


def parse(text: str, name: str) -> Document:
    """Parse YAML, or JSON, that is called `name` in messages."""
    text = _with_spaces(text, name)
    try:
        return Document(name, _Builder(text, name).document())
    except SpecError:
        raise
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        line, cause = mark.line + 1 if mark else 1, error.problem
        if error.context_mark and error.context_mark.line + 1 != line:
            cause = f"{cause}, in what starts on line {error.context_mark.line + 1}"
    except (yaml.YAMLError, ValueError, OverflowError) as error:
        line, cause = text.count("\n", 0, getattr(error, "position", 0)) + 1, "a bad character"
    raise SpecError(
        f"{name}, line {line}: this is not valid YAML ({cause}). Check the indentation, colons, "
        "brackets and quotes."
    )


def read(path: str | os.PathLike[str]) -> Document:
    """Parse a file in any common encoding."""
    name = os.fspath(path)
    try:
        raw = read_bytes(path, limits.SPEC_BYTES)
        text = decode_text(raw, name)
    except DataError as error:
        raise SpecError(str(error)) from error
    unicode = b"\0" in raw or raw.decode("utf-8-sig", "replace") == text
    if not unicode and not re.sub(r"#.*", "", text).isascii():
        warn([f"{name} is not in UTF-8, so its encoding was guessed. Check any accented names."])
    return parse(text, name)
