"""A small table for each method, with the analysis that its demo runs."""

from pathlib import Path

from stagebayes._checks import one_of

EXAMPLES = {path.stem: path for path in sorted(Path(__file__).parent.glob("*.csv"))}


def example(method: str = "vertical") -> Path:
    """The table that a method's demo reads.

    Parameters
    ----------
    method : str
        The name of its command, such as "cohort".

    Returns
    -------
    Path
        Of a CSV file. The TOML file beside it says where the numbers are from.

    Examples
    --------
    >>> sb.example("cohort").name
    'cohort.csv'

    References
    ----------
    The thar are from Caughley (1966), and the trout from Quinlan (1999). The rest are simulated.
    """
    return EXAMPLES[one_of("example", method, EXAMPLES)]
