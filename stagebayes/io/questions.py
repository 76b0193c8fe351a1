"""What a table cannot settle, and the answer as it would be typed."""

import re
import shlex
from collections.abc import Mapping
from typing import Any

from stagebayes._checks import InputError
from stagebayes.io.cells import as_text

_REPEATED = ("where", "join", "not_counted")


class Question(InputError):
    """A table has two plausible meanings, or more. The message ends with how to say which."""


def answer(**options: Any) -> str:
    keywords = ", ".join(f"{name}={value!r}" for name, value in options.items())
    return f"{as_flags(options)} (in Python, {keywords})"


def unused_column(source: str, column: str, what: str, option: str, other: str = "") -> Question:
    """For a column that would change the result, if it were `what` it seems to be."""
    return Question(
        f'{source}: does "{column}" hold {what}? It is not used, and would change the result. If '
        f"so, answer with {answer(**{option: column})}. {other}If not, answer with "
        f"{answer(ignore=column)}."
    )


def as_flags(options: Mapping[str, Any]) -> str:
    words = []
    for name, value in options.items():
        flag = "--" + name.replace("_", "-")
        if isinstance(value, Mapping):
            value = [f"{key}={as_text(own)}" for key, own in value.items()]
        if value is True:
            words.append(flag)
        elif name in (*_REPEATED, "rename"):
            words += [f"{flag} {as_word(each)}" for each in value]
        else:
            text = ",".join(value) if isinstance(value, list) else as_text(value)
            words.append(f"{flag} {as_word(text)}")
    return " ".join(words)


def as_word(text: str) -> str:
    """Double quotation marks work on Windows too, so they are used wherever they are safe."""
    quoted = shlex.quote(text)
    return text if quoted == text else quoted if re.search(r'["$`\\!]', text) else f'"{text}"'
