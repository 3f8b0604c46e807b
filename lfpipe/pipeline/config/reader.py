"""From the bytes of a YAML file to lists, mappings and text, with the line of each key.

Scalars stay text, so YAML's own guesses (08, 1e-3, no, 1:30) never reach the model.
"""

import json
import re
from collections.abc import Iterator
from typing import Any

import yaml

from lfpipe.errors import InputError

MAX_BYTES = 1_000_000
MAX_DEPTH = 20
MAX_ALIASES = 1000
MAX_VALUES = 100_000

KeyPath = tuple[str, ...]


def decode(data: bytes) -> str:
    """Read UTF-8, -16 or -32. Other bytes become U+FFFD, which only a comment may hold."""
    if len(data) > MAX_BYTES:
        raise InputError(f"the file is past the limit of {MAX_BYTES:,} bytes")
    text = data.decode(json.detect_encoding(data), errors="replace")
    # Text pasted from a web page has no-break spaces; DOS editors end a file with Ctrl-Z.
    text = text.replace("\xa0", " ").replace("\ufeff", "").rstrip("\x1a\0")
    # A tab is as good as a space, except in the indentation of a block, where it has no width.
    flow = text.lstrip().startswith("{")
    lines = [(line, line.lstrip(" \t")) for line in text.splitlines(keepends=True)]
    return "".join(
        (" " * (len(line) - len(rest)) if flow or rest[:1] in "#\r\n" else line.removesuffix(rest))
        + rest.replace("\t", " ")
        for line, rest in lines
    )


def dotted(path: KeyPath) -> str:
    return ".".join(key if key.isprintable() and len(key) < 80 else ascii(key[:80]) for key in path)


class Document:
    """A YAML file: its `data`, and the `lines` of its keys by their path in lower case."""

    def __init__(self, text: str) -> None:
        self.lines: dict[KeyPath, int] = {}
        self._text, self._values, self._aliases = text, 0, 0
        self._anchors: dict[str, Any] = {}
        self._events: Iterator[Any] = yaml.parse(text, yaml.SafeLoader)
        try:
            self.data = self._document()
        except yaml.MarkedYAMLError as error:
            mark, start = error.problem_mark, error.context_mark
            cure = "; indent with spaces, not tabs" if "\\t" in str(error.problem) else ""
            since = f" ({error.context} from line {start.line + 1})" if start else ""
            line = mark.line + 1 if mark else 1
            raise InputError(f"line {line}: not YAML: {error.problem}{since}{cure}") from None
        except yaml.reader.ReaderError as error:
            line = text.count("\n", 0, error.position) + 1
            raise InputError(f"line {line}: not text: it holds a control character") from None
        except InputError:
            raise
        except (OverflowError, ValueError) as error:
            raise InputError(f"not YAML: a quoted text has a bad escape ({error})") from None

    def line_of(self, path: KeyPath) -> int:
        """The line of a key, or of the nearest key above it that the file holds."""
        lowered = tuple(key.strip().lower() for key in path)
        prefixes = (lowered[:length] for length in range(len(path), 0, -1))
        return next((self.lines[prefix] for prefix in prefixes if prefix in self.lines), 1)

    def _refuse(self, event: Any, path: KeyPath, cause: str) -> InputError:
        where = f"{dotted(path[:6])}: " if path else ""
        return InputError(f"line {event.start_mark.line + 1}: {where}{cause}")

    def _document(self) -> Any:
        data = None
        for event in (one for one in self._events if isinstance(one, yaml.DocumentStartEvent)):
            if (content := self._node(next(self._events), (), 0)) is not None:
                if data is not None:
                    raise self._refuse(event, (), "a second document starts; keep one to a file")
                data = content
        return data

    def _count(self, event: Any, path: KeyPath, depth: int, value: Any = None) -> None:
        """Count a node and all those in its `value`, and refuse a file that has too many."""
        self._values += 1
        if depth > MAX_DEPTH:
            raise self._refuse(event, path, f"nesting is past the limit of {MAX_DEPTH} levels")
        if self._values > MAX_VALUES:
            cause = f"with aliases expanded, the file is past the limit of {MAX_VALUES:,} values"
            raise self._refuse(event, path, cause)
        inner = [*value, *value.values()] if isinstance(value, dict) else value
        for child in inner if isinstance(inner, list) else ():
            self._count(event, path, depth + 1, child)

    def _node(self, event: Any, path: KeyPath, depth: int) -> Any:
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event, path, depth)
        self._count(event, path, depth)
        if event.tag and not re.fullmatch(r"tag:yaml.org,2002:(str|int|float|bool)", event.tag):
            raise self._refuse(event, path, "tags (!…) are not read; quote a text that starts so")
        if isinstance(event, yaml.ScalarEvent):
            value: Any = self._scalar(event, path)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self._sequence(event, path, depth + 1)
        else:
            value = self._mapping(path, depth + 1)
        self._anchors[event.anchor] = value
        return value

    def _alias(self, event: Any, path: KeyPath, depth: int) -> Any:
        self._aliases += 1
        if self._aliases > MAX_ALIASES:
            raise self._refuse(event, path, f"past the limit of {MAX_ALIASES:,} aliases")
        if event.anchor not in self._anchors:
            raise self._refuse(event, path, f"*{event.anchor} needs a complete anchor before it")
        self._count(event, path, depth, value := self._anchors[event.anchor])
        return value

    def _scalar(self, event: Any, path: KeyPath) -> str | None:
        if "\ufffd" in event.value:
            raise self._refuse(event, path, "this is in an unknown code page; save it as UTF-8")
        blank = event.style is None and event.value.lower() in ("", "~", "null")
        return None if blank else event.value

    def _sequence(self, start: Any, path: KeyPath, depth: int) -> list[Any]:
        items = []
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            items.append(self._node(event, path, depth))
        written = self._text[start.start_mark.index : event.end_mark.index]
        spaced = re.fullmatch(r"\[[\d\s,]*\]", written) and re.search(r",\s+\d", written)
        if path[-1:] == ("couplings",) and spaced and re.search(r"\d,\d", written):
            cause = "these commas could be decimal ones; write 0.5, or a space after every comma"
            raise self._refuse(start, path, cause)
        return items

    def _mapping(self, path: KeyPath, depth: int) -> dict[str, Any]:
        given: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        seen: dict[str, int] = {}
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            if not isinstance(key := self._node(event, path, depth), str):
                raise self._refuse(event, path, "a key must be a word")
            inner = (*path, key.strip().lower())
            if inner[-1] in seen:
                cause = f"given twice, first on line {seen[inner[-1]]}; keep one"
                raise self._refuse(event, (*path, key), cause)
            self.lines[inner] = seen[inner[-1]] = event.start_mark.line + 1
            value = self._node(next(self._events), inner, depth)
            if key != "<<":
                given[key] = value
                continue
            for source in reversed(value if isinstance(value, list) else [value]):
                if not isinstance(source, dict):
                    raise self._refuse(event, path, "<< merges mappings only")
                merged |= source
        return {k: v for k, v in merged.items() if k.strip().lower() not in seen} | given
