"""The flags that the methods share, and each method's own."""

from dataclasses import fields
from typing import get_args

import click

from stagebayes.bayes.target import BACKENDS
from stagebayes.cli.forms import flag
from stagebayes.core.call import Call
from stagebayes.core.method import Method
from stagebayes.data.counts import BLANKS, AgeCounts, Kind
from stagebayes.data.degree_days import DAILY_CURVES
from stagebayes.data.empty_samples import EMPTY_SAMPLES
from stagebayes.data.reared.individuals import Individuals
from stagebayes.data.widening import REPEATS
from stagebayes.io.dates import DATE_ORDERS
from stagebayes.results.sensitivity import SCOPES

RUN_FLAGS = [
    flag("engine", ("classical", "bayes", "both"), "Which answers to give.", "both"),
    flag("level", "number", "Probability of the intervals.", 0.95),
    flag("seed", "whole", "Fixes every number."),
    flag("format", ("table", "csv", "json"), "Of the summary on standard output.", "table"),
    click.Option(
        ["--out"], metavar="DIR", help="Write the report, summary, result and figures here."
    ),
    flag("figures", ("png", "svg", "pdf"), "Their format in --out.", "png"),
    flag("sensitivity", SCOPES, "The groups to refit under other assumptions, in --out.", "first"),
    flag("draws", "whole", "Fixes the draws in each chain.", "until converged"),
    flag("chains", "whole", "Chains of the sampler.", Call.chains),
    flag("resamples", "whole", "Bootstrap replicates.", "2000 or more"),
    flag("include", "names", "Also save: prior, posterior_predictive, log_likelihood, log_prior."),
    flag("backend", BACKENDS, "How the posterior is drawn; pymc takes any model.", "auto"),
    flag("cores", "whole", "Cores to use.", "all"),
]
_ANALYSIS_FLAGS = [
    flag("by", "names", "Columns that split the samples into groups."),
    flag("pool", "formula", "Pool the groups, as '~ 1' or '~ temperature + (1 | year)'."),
    flag("priors", "statements", "A central 95% range, as mortality=0.01:0.5. Repeatable."),
]
FILE_FLAGS = [
    flag("where", "conditions", "Keep only rows such as 'year>=1995' or 'site=A|B'. Repeatable."),
    flag("join", "files", "Add this table's columns. Repeatable."),
    flag("on", "names", "The columns by which to join.", "those that both have"),
    flag("rename", "renamings", "A column, a stage or another word. Repeatable."),
    flag("sheet", "text", "In a spreadsheet, the sheet to read."),
    flag("encoding", "text", "Of a text file, such as cp1250."),
    flag("delimiter", "text", "comma, semicolon, tab, bar or space."),
    flag("decimal", "text", "The decimal mark: point or comma."),
    flag("header", "whole", "The row that holds the column names."),
    flag("transposed", "switch", "Each sample is a column."),
    flag("blank", BLANKS, "What an empty cell means.", "missing"),
    flag("mix", "names", "Columns, such as species, whose values may be analysed together."),
    flag("ignore", "names", "Columns that play no part, and need not be asked about."),
    flag("date_order", DATE_ORDERS, "Day, month or year first, where no date shows it."),
]
COUNT_FLAGS = [
    flag("stages", "names", "Youngest first; C+D pools two columns.", "the numeric columns"),
    flag("kind", get_args(Kind), "What the numbers are.", "counts, if they are whole"),
    flag("time", "names", "Column of times or dates; or three, of year, month and day."),
    flag("temperature_record", "file", "Daily temperatures, to turn the times into degree-days."),
    flag("threshold", "number", "The temperature above which degree-days add up."),
    flag("upper_threshold", "number", "The temperature above which they add up no faster."),
    flag("daily_curve", DAILY_CURVES, "Between a day's lowest and highest temperature.", "sine"),
    flag("start_date", "date", "When degree-days start; 03-01 starts them again each year."),
    flag("count_first_day", "switch", "Add up whole days, from the first. Usual with a start."),
    flag("effort", "text", "Column of the volume, area or fraction behind each count."),
    flag("counted", "number_or_column", "Animals counted in each sample of densities or shares."),
    flag("covariates", "names", "Numeric columns that are not stages. Nothing is fitted to them."),
    flag("stage_column", "text", "In a long table, the column of stage names."),
    flag("value_column", "text", "In a long table, the column of numbers."),
    flag("count_rows", "switch", "In a long table, each row is one animal."),
    flag("sample", "names", "In a long table or in strata, the columns that identify a sample."),
    flag("integrate", "names", "Each stratum's top and bottom: sum density × thickness."),
    flag("absent", BLANKS, "In a long table, a stage that has no row."),
    flag("repeats", REPEATS, "In a long table, a stage that has two rows."),
    flag("empty_samples", EMPTY_SAMPLES, "Those with no row for the species.", "omit"),
    flag("not_counted", "stage_conditions", "Missing and not zero, as 'C1:year<2012'. Repeatable."),
]
INSPECT_FLAGS: list[click.Parameter] = [
    *COUNT_FLAGS,
    *FILE_FLAGS,
    _ANALYSIS_FLAGS[0],
    flag("durations", "by_stage", "Duration of each juvenile, for the command that is given."),
    flag("temperature", "text", "In their place, the column of temperatures."),
    flag("development", "file", "With it, calanus-finmarchicus or a file."),
]
_AGE_COLUMNS = {
    "age": "ages: numbers, intervals such as 0-1 and 10+, or named stages",
    "alive": "those alive at the start of each class",
    "deaths": "those that died in each class",
    "lx": "ready-made survivorship",
    "fecundity": "the mean number of daughters of a female",
    "offspring": "the daughters that were counted, in place of fecundity",
    "mothers": "the females behind the offspring, if not all that were alive",
    "catch": "the number caught; without it, each row is one fish",
    "event": "each animal's fate: 1 if it died at its age, 0 if it was last seen alive then",
    "censored": "those last seen alive in each class",
    "entry": "the age at which each animal came under observation, with event",
    "count": "the number of animals that each row stands for, with event",
    "completed": "those that lived through each class, to go with alive",
    "exposure": "the time lived in each class, to go with deaths",
}
_REARING_FLAGS = [
    flag("stages", "names", "The immatures, then the adult; L5+L6 joins two.", "those found"),
    flag("sex", "text", "Column of F, M, and N for those that died young."),
    flag("eggs", "names", "Column of eggs; or the first of those for each adult day."),
    flag("censored", "text", "Column that is 1 for an insect that was lost, or still alive."),
    flag("event", "text", "In its place, one that is 1 for an insect that died."),
    flag("individual", "names", "With a row for each day, the columns that name the insect."),
    flag("age", "text", "With a row for each day, the column of ages."),
    flag("stage_column", "text", "With a row for each day, the column of stages."),
    flag("sex_ratio", "number_or_column", "For females alone, the share of female offspring."),
    flag("survival", "number_or_column", "For females alone, the share that become adults."),
    flag("preadult", "number_or_column", "For females alone, the days from egg to adult."),
]


def method_flags(method: type[Method]) -> list[click.Option]:
    options = [each for each in fields(method) if each.metadata]
    own = [flag(f.name, f.metadata["form"], f.metadata["help"], f.default) for f in options]
    columns = _REARING_FLAGS if method._container is Individuals else COUNT_FLAGS
    if method._container is AgeCounts:
        columns = [
            flag(r, "text", f"Column of {_AGE_COLUMNS[r]}.") for r in ("age", *method._roles)
        ]
    return [*own, *columns, *FILE_FLAGS, *_ANALYSIS_FLAGS, *RUN_FLAGS]
