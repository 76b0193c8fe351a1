"""A result as one HTML page, which needs no network."""

import json
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr

from stagebayes.bayes.diagnostics import MAX_R_HAT, MIN_ESS
from stagebayes.data.counts import Samples
from stagebayes.results import markup
from stagebayes.results.about import Record
from stagebayes.results.brief import cautions, findings
from stagebayes.results.budget import in_columns
from stagebayes.results.display import Sheet
from stagebayes.results.flags import FAILURES, codes
from stagebayes.results.sensitivity import in_brief
from stagebayes.results.thinning import DRAWN

_ROWS = {"before": "rows before", "after": "rows after"}
_WORST = {
    "r_hat": "max",
    "ess_bulk": "min",
    "ess_tail": "min",
    "divergences": "max",
    "attempts": "max",
}
_INTERVALS = {
    "auto": (
        "BCa intervals (Efron 1987) from {:,} resamples, expanded for fewer than 30 sampled units "
        "(Hesterberg 2015), or Student's t intervals for fewer than 5"
    ),
    "bca": "BCa intervals (Efron 1987) from {:,} resamples",
    "percentile": "percentile intervals from {:,} resamples",
    "t": "Student's t intervals",
    "jackknife": "Student's t intervals with jackknife standard errors",
}
_POOLED = (
    "The groups were fitted in one hierarchical model, in which each rate follows {} on a log or "
    "logit scale, with Student's t deviations on 6 degrees of freedom."
)
_OWN_TABLES = {
    "means": (
        "Means and standard errors",
        "Within a row, groups that share a letter are not shown to differ. The letters allow for "
        "the number of pairs by Holm's method. For the posterior, these are medians and SDs.",
    ),
    "pairwise": ("Every pair", "Each interval is of its own pair, and is not adjusted."),
}


class Page(NamedTuple):
    """What a report shows of a result. Each of the `figures` is drawn when it is called."""

    record: Record
    tables: Mapping[str, pd.DataFrame]
    data: Samples
    idata: xr.DataTree
    sheet: Sheet
    notes: list[str]
    figures: Mapping[str, Callable[[], Any]]
    sensitivity: pd.DataFrame | str  # or why there is none
    sensitivity_figure: Callable[[], Any]


def report(page: Page) -> str:
    sheet, summary = page.sheet, page.tables["summary"]
    flags = [(marker, *text.split(": ", 1)) for marker, text in sheet.footnotes]
    alarms = [words for _, code, words in flags if code in FAILURES]
    meanings = {f"{marker} {code}": words for marker, code, words in flags}
    as_read = page.data.to_frame().rename_axis("source row").reset_index(allow_duplicates=True)
    figures = dict(page.figures)
    checks, budget = figures.pop("diagnostics", None), figures.pop("budget", None)
    sections = {
        "In brief": markup.paragraphs(alarms, "alarm")
        + markup.paragraphs(findings(summary, page.record))
        + markup.items(cautions(summary, page.record, page.sensitivity)),
        "Answer": markup.paragraphs([sheet.title]) + markup.table(sheet),
        **{
            title: markup.paragraphs([caption]) + markup.frame(page.tables[name])
            for name, (title, caption) in _OWN_TABLES.items()
            if name in page.tables
        },
        "Figures": "".join(map(markup.figure, figures.values())),
        "Flags": markup.definitions(meanings) or "<p>None.</p>",
        "Notes": markup.paragraphs(page.notes),
        "Where the uncertainty comes from": _budget(page.tables["budget"], budget)
        if budget
        else "",
        "Sensitivity": _sensitivity(page),
        "Diagnostics": (markup.figure(checks) if checks else "") + _diagnostics(summary),
        "From the file to the samples": markup.frame(page.data.steps.rename(columns=_ROWS)),
        "The data as read": markup.frame(as_read, digits=""),
        "Rows not used": markup.frame(page.tables["unused"]),
        "Priors, as central 95% ranges": markup.frame(page.tables["priors"]),
        "To repeat this": _provenance(page.record, page.data._reading),
        "Methods, to adapt for a paper": markup.paragraphs(_methods(page)),
    }
    return markup.document(f"{page.record.title}: {page.data._source}", sections)


def _budget(table: pd.DataFrame, figure: Callable[[], Any]) -> str:
    caption = (
        "The shares of each posterior's variance. More hauls would reduce only that of sampling. "
        "The others need a measurement of their own, such as a moulting experiment for durations."
    )
    return markup.paragraphs([caption]) + markup.figure(figure) + markup.frame(in_columns(table))


def _sensitivity(page: Page) -> str:
    if isinstance(table := page.sensitivity, str):
        return markup.paragraphs([table])
    caption = (
        "Each estimate under assumptions that the data cannot check. A question mark shows that "
        "the estimate or a refit has a warning."
    )
    shown, groups = table["group"].nunique(), page.tables["summary"]["group"].nunique()
    caption += f" This is for {shown} of the {groups} groups." * (shown < groups)
    return (
        markup.paragraphs([caption])
        + markup.figure(page.sensitivity_figure)
        + markup.frame(in_brief(table))
    )


def _provenance(record: Record, reading: Mapping[str, Any]) -> str:
    given = {name: value for name, value in record.options.items() if value not in (None, [], {})}
    options = json.dumps(given, ensure_ascii=False)
    versions = ", ".join(f"{name} {version}" for name, version in record.versions.items())
    read = {"Reading": json.dumps(reading, ensure_ascii=False)} if reading else {}
    return markup.definitions(
        {"Seed": str(record.seed), **read, "Options": options, "Versions": versions}
    )


def _methods(page: Page) -> list[str]:
    record, summary = page.record, page.tables["summary"]
    about, options = record.about, {**record.about.formerly, **record.options}
    text = [f"We analysed the data with stagebayes {record.versions['stagebayes']}."]
    references, level = list(about.references), f"{100 * record.level:g}%"
    if "classical" in set(summary["engine"]):
        text.append(about.classical.format(**options))
    if "bootstrap" in page.idata:
        size = (kept := page.idata["bootstrap"]).attrs.get(DRAWN, kept.sizes["replicate"])
        kind = options.get("interval", "bca")
        text.append(f"Intervals are {level} {_INTERVALS[kind].format(size)}, unless flagged.")
        text.append("They show sampling error only.")
        references += ["Efron (1987), J. Am. Stat. Assoc. 82:171–185."] * (kind in ("auto", "bca"))
        references += ["Hesterberg (2015), Am. Stat. 69:371–386."] * (kind == "auto")
    if "pool_classical" in page.idata:
        text.append(
            f"The groups' estimates were then regressed on {options['pool']}, each weighted by the "
            "inverse of its own variance plus that between groups; whole groups were resampled."
        )
    if "posterior" in page.idata:
        verdict = "Not every fit" if "not_converged" in codes(*summary["flags"]) else "Every fit"
        samplers = _samplers(page.idata["sample_stats"], summary)
        sizes = page.idata["posterior"].sizes
        text += [
            about.bayes.format(**options),
            *[_POOLED.format(options.get("pool"))] * ("pool" in options),
            *["We then changed that model. [Say how.]"] * ("model" in options),
            f"The model was written in PyMC and sampled by {', or by '.join(samplers)},",
            f"with {sizes['chain']} chains of {sizes['draw']} retained draws.",
            f"We report medians and {level} equal-tailed intervals.",
            f"{verdict} had R-hat at most {MAX_R_HAT}, bulk and tail ESS of at least {MIN_ESS}",
            "(Vehtari et al. 2021), and no divergences.",
        ]
        references += [*samplers.values(), "Vehtari et al. (2021), Bayesian Anal. 16:667–718."]
    return [" ".join(text), *sorted(references)]


def _samplers(stats: Any, summary: pd.DataFrame) -> dict[str, str]:
    """Each that drew a group's posterior, in words, with its reference."""
    ran, found = {*summary.get("backend", ["fast"])} - {""}, {}
    if ran - {"laplace"}:
        nuts = f"NUTS (Hoffman & Gelman 2014) in {stats.attrs.get('inference_library', 'nutpie')}"
        found[nuts] = "Hoffman & Gelman (2014), J. Mach. Learn. Res. 15:1593–1623."
    if "laplace" in ran:
        corrected = "a normal approximation, corrected by importance weights (Vehtari et al. 2024)"
        found[corrected] = "Vehtari et al. (2024), J. Mach. Learn. Res. 25(72):1–58."
    return found


def _diagnostics(summary: pd.DataFrame) -> str:
    if "r_hat" not in summary:
        return ""
    posteriors = summary[summary["engine"] == "bayes"].groupby(["group", "quantity"], sort=False)
    caption = markup.paragraphs(["The worst value among each quantity's posteriors."])
    return caption + markup.frame(posteriors.agg(_WORST).reset_index())
