"""What an analysis already knows of a table, and tells the reader."""

from collections.abc import Sequence
from typing import NamedTuple


class Hints(NamedTuple):
    """The columns that make `groups`, other `columns` in use, and the `stages` with a duration.

    Unless it `asks`, a name that is in doubt is not taken for a stage.
    """

    groups: Sequence[str] = ()
    columns: Sequence[str] = ()
    stages: Sequence[str] = ()
    asks: bool = True
