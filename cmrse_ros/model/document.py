"""The YAML text of a system file, read within bounds and with its comments kept."""

import re
import warnings
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from cmrse_ros.common.errors import SystemFileError
from cmrse_ros.common.text import open_text
from cmrse_ros.model import limits


def read_source(path: Path) -> str:
    """Return the text of a system file."""
    try:
        with open_text(path) as stream:
            text = stream.read(limits.FILE_BYTES + 1)
    except OSError as error:
        raise SystemFileError(f"{path}: {error.strerror}; give a system file (YAML)") from None
    if len(text) > limits.FILE_BYTES:
        raise SystemFileError(
            f"{path}: is larger than the limit of {limits.FILE_BYTES // 1024} KiB"
        )
    return text


def parse_document(text: str, path: Path) -> Any:
    """Return the YAML document, whose mappings and lists know their lines and columns."""
    if re.search("[\udc80-\udcff]", text):  # not UTF-8; a wrong guess can only garble a comment
        text = text.encode("utf-8", "surrogateescape").decode("cp1252", "replace")
    text = text.replace("\N{NO-BREAK SPACE}", " ")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            _check_bounds(text, path)
            return YAML().load(text)
    except MarkedYAMLError as error:
        line = f":{error.problem_mark.line + 1}" if error.problem_mark else ""
        problem = str(error.problem).partition(" with value")[0]
        cure = (
            "indent with spaces, not tabs"
            if "\\t" in problem
            else "check this line and the one before"
        )
        raise SystemFileError(f"{path}{line}: is not valid YAML: {problem}; {cure}") from None
    except SystemFileError:
        raise
    except (YAMLError, ValueError, TypeError, KeyError, AssertionError) as error:
        problem = str(error).partition("\n")[0][:200]
        raise SystemFileError(f"{path}: is not valid YAML: {problem}") from None


def _check_bounds(text: str, path: Path) -> None:
    """Measure the document as if its aliases were expanded, before anything is built."""
    anchors: dict[str, tuple[int, int]] = {}  # values and depth below each
    stack: list[list[Any]] = []  # anchor, values before it, deepest level inside
    values = 0
    # The parser looks far ahead along a line of open brackets, which takes quadratic time.
    if re.search(r"(?:[\[{] {0,8}){%d}" % (limits.NESTING + 1), re.sub("#.*", "", text)):  # noqa: UP031
        raise SystemFileError(f"{path}: nests deeper than the limit of {limits.NESTING} levels")
    for event in YAML().parse(text):
        where = f"{path}:{event.start_mark.line + 1}"
        depth = len(stack)
        if isinstance(event, events.CollectionStartEvent):
            anchors.pop(event.anchor, None)
            stack.append([event.anchor, values, depth + 1])
            values, depth = values + 1, depth + 1
        elif isinstance(event, events.CollectionEndEvent):
            anchor, before, depth = stack.pop()
            anchors[anchor] = values - before, depth - len(stack)
        elif isinstance(event, events.AliasEvent):
            if event.anchor not in anchors:
                raise SystemFileError(f"{where}: *{event.anchor} must follow the end of its anchor")
            values, depth = values + anchors[event.anchor][0], depth + anchors[event.anchor][1]
        elif isinstance(event, events.ScalarEvent):
            anchors[event.anchor] = 1, 0
            values += 1
        if stack:
            stack[-1][2] = max(stack[-1][2], depth)
        if depth > limits.NESTING:
            raise SystemFileError(
                f"{where}: nests deeper than the limit of {limits.NESTING} levels"
            )
        if values > limits.YAML_VALUES:
            raise SystemFileError(
                f"{where}: holds more than the limit of {limits.YAML_VALUES} values, aliases expanded"
            )
