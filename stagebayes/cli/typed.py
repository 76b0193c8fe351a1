"""Options as the words that a shell would take."""

import re
import shlex
from collections.abc import Mapping
from typing import Any

from stagebayes.io.cells import as_text

_REPEATED = ("where", "join", "not_counted")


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
