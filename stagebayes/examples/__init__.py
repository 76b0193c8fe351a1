"""A small table for each method, with the analysis that its demo runs."""

from pathlib import Path

from stagebayes._checks import one_of


def example(method: str = "vertical") -> Path:
    """The CSV file that a method's demo reads. The TOML file beside it says where it is from."""
    tables = {path.stem: path for path in sorted(Path(__file__).parent.glob("*.csv"))}
    return tables[one_of("example", method, tables)]
