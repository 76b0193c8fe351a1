"""In a model of several groups, each one's names start with its scope: "group0::", and so on."""

import re

GROUP = "group"


def scope(position: int) -> str:
    return f"{GROUP}{position}::"


def scope_of(name: str) -> str:
    """Empty for a variable that belongs to no one group."""
    found = re.match(rf"{GROUP}\d+::", name)
    return found[0] if found else ""


def position(scope: str) -> int:
    return int(scope.removeprefix(GROUP).removesuffix("::"))
