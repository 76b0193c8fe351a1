"""What an analysis already knows of a table, and tells the reader."""

from collections.abc import Sequence
from typing import NamedTuple


class Hints(NamedTuple):
    """The columns that make `groups`, other `columns` in use, and the `stages` with a duration."""

    groups: Sequence[str] = ()
    columns: Sequence[str] = ()
    stages: Sequence[str] = ()
