"""A Darwin Core archive as one table: each occurrence, with its event and its measurements."""

import posixpath
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from stagebayes._checks import no_effect, printable, quoted
from stagebayes.io.archives import Members, tables_among
from stagebayes.io.darwin_meta import LINK, described_tables, linked, term
from stagebayes.io.file_options import FileOptions
from stagebayes.io.joining import beside, matching_rows
from stagebayes.io.layout import tidied
from stagebayes.io.limits import within_limit
from stagebayes.io.names import has_word
from stagebayes.io.table import Table, stacked
from stagebayes.io.text_tables import text_table

ARCHIVE = "a Darwin Core archive"
_NOT_INHERITED = ("eventID", "parentEventID", "eventType", "type", "id")
_GENERATIONS = 20  # of parent events; more can only be a loop


def darwin_core_table(members: Members, name: str, how: FileOptions) -> Table | None:
    """None if there is no table of occurrences."""
    meta = [m for m in members if posixpath.basename(m) == "meta.xml" and "__MACOSX" not in m]
    if meta:
        tables = described_tables(members, min(meta, key=len), name)
        notes = how.idle("described by meta.xml", "encoding", "delimiter", "header")
    else:
        tables, notes = _recognised_tables(members, name, how), []
    if not tables.get("occurrence"):
        return None
    notes += [no_effect("transposed", f"the data are {ARCHIVE}")] * bool(how.transposed)
    occurrences = _stacked(tables["occurrence"])
    events = _stacked(tables["event"]) if tables.get("event") else None
    for measured in tables.get("measurement", []):
        occurrences, events = _with_measurements(occurrences, events, measured)
    if events is not None:
        occurrences = _with_events(occurrences, _inheriting(events))
    occurrences = _with_life_stage(occurrences)
    decimal = how.decimal or occurrences.decimal
    return replace(occurrences, form=ARCHIVE, decimal=decimal).noting(*notes)


def _recognised_tables(members: Members, name: str, how: FileOptions) -> dict[str, list[Table]]:
    """By the names of their columns. GBIF adds a verbatim copy of the occurrences."""
    found: dict[str, list[Table]] = {}
    for file in tables_among(members):
        if "verbatim" in file.lower() or not file.lower().endswith(
            (".csv", ".tsv", ".txt", ".tab")
        ):
            continue
        content = members[file]()
        start = content[:20_000].replace(b"\0", b"").lower().split(b"\n")[0]
        marks = {
            "measurement": b"measurementvalue" in start,
            "occurrence": b"lifestage" in start or b"scientificname" in start,
            "event": b"eventid" in start and b"occurrenceid" not in start,
        }
        keyed = re.search(rb"eventid|occurrenceid|^\W*(?:core)?id\b", start)
        if kind := next((kind for kind, holds in marks.items() if holds and keyed), None):
            table = tidied(
                text_table(content, f"{name}, {printable(file)}", how),
                (),
                replace(how, transposed=False),
            )
            terms = table.cells.rename(columns=term)
            table = table.holding(terms.loc[:, ~terms.columns.duplicated()])
            found.setdefault(kind, []).append(table)
    core = "event" if "event" in found else "occurrence"
    return linked(
        {kind: [_with_link(t, core, kind) for t in own] for kind, own in found.items()}, core
    )


def _with_link(table: Table, core: str, kind: str) -> Table:
    """GBIF's publishing tool links its tables by a column "id", which may be their only key."""
    keys = table.present(f"{core}ID")
    keyed = kind != core and keys and not table.missing(keys[0]).all()
    links = [] if keyed else table.present("coreid", "id")[:1]
    return table.holding(table.cells.rename(columns=dict.fromkeys(links, LINK)))


def _stacked(tables: Sequence[Table]) -> Table:
    if len(tables) == 1:
        return tables[0]
    files = quoted(table.source for table in tables)
    note = f"{files} are read as one table, and its rows are numbered through."
    return tables[0].holding(stacked([table.cells for table in tables]), note)


def _with_measurements(
    occurrences: Table, events: Table | None, measured: Table
) -> tuple[Table, Table | None]:
    """A measurement is of its occurrence if it names one, and otherwise of its event."""
    own = np.zeros(len(measured), dtype=bool)
    if measured.present("occurrenceID"):
        own = ~measured.missing("occurrenceID")
    if own.any():
        occurrences = _merged(occurrences, _by_type(measured, own, "occurrenceID"), "occurrenceID")
    if own.all():
        return occurrences, events
    of_events = _by_type(measured, ~own, "eventID")
    if events is None:
        return _merged(occurrences, of_events, "eventID"), None
    return occurrences, _merged(events, of_events, "eventID", counted=False)


def _by_type(measured: Table, rows: np.ndarray, key: str) -> Table:
    """A column for each type, and one for its unit. Several values are listed with bars."""
    measured = measured.holding(measured.cells[rows])
    names, units = measured.text("measurementType"), measured.present("measurementUnit")
    for address in measured.present("measurementTypeID"):
        names = names.mask(names == "", measured.text(address))
    facts = pd.DataFrame({key: measured.text(key), "name": names})
    facts["value"] = measured.text("measurementValue")
    facts["unit"] = measured.text(units[0]) if units else ""
    # One type may be given in two units, such as per square metre and per cubic metre.
    twice = facts.drop_duplicates([key, "name", "unit"]).duplicated([key, "name"])
    split = facts["name"].isin(facts["name"][twice.index[twice]])
    facts["name"] = facts["name"].mask(split, facts["name"] + " (" + facts["unit"] + ")")
    within_limit(measured.source, "cells", 2 * facts[key].nunique() * facts["name"].nunique())

    first = facts.drop_duplicates(key)[key]
    columns = {key: first.astype(object)}
    for name, own in facts.drop_duplicates().groupby("name", sort=False):
        values = own.set_index(key)["value"]
        values = values if values.index.is_unique else values.groupby(level=0).agg(" | ".join)
        columns[name] = first.map(values).fillna("").astype(object)
        if (own["unit"] != "").any():
            unit = own.drop_duplicates(key).set_index(key)["unit"]
            columns[f"{name} unit"] = first.map(unit).fillna("").astype(object)
    return measured.holding(pd.DataFrame(columns))


def _merged(table: Table, other: Table, key: str, *, counted: bool = True) -> Table:
    """Where both have a column, the `other` table only fills its empty cells."""
    pairs = {table.find(key): other.find(key)}
    rows = matching_rows(table, other, pairs)
    names = {
        c: f"{c}\n" if c in table.columns else c
        for c in other.columns
        if c != pairs[table.find(key)]
    }
    within_limit(table.source, "cells", len(table) * (len(table.columns) + len(names)))
    wider = beside(table, other, rows, names)
    shared = {column: name for column, name in names.items() if column != name}
    filled = {c: table.text(c).mask(table.missing(c), wider.text(n)) for c, n in shared.items()}
    cells = wider.cells.drop(columns=list(shared.values())).assign(**filled)
    if not counted:
        return wider.holding(cells)
    lost = (rows < 0).sum()
    note = f'{other.source} is joined on "{key}". {lost} of {len(table)} rows found no match.'
    return wider.after(f"join {other.source} on {key} ({lost} unmatched)", cells, note)


def _inheriting(events: Table) -> Table:
    """What an event leaves empty is as in its parent, such as the date or the place."""
    if not events.present("parentEventID"):
        return events
    parent = matching_rows(events, events, {events.find("parentEventID"): events.find("eventID")})
    cells, above = events.cells.astype(object), parent
    passed = [c for c in events.columns if c not in _NOT_INHERITED and events.missing(c).any()]
    values = cells[passed].to_numpy(copy=True)
    for _ in range(_GENERATIONS):
        if (above < 0).all():
            break
        values = np.where((values == "") & (above >= 0)[:, None], values[above], values)
        above = np.where(above < 0, -1, parent[above])
    events.refuse("parentEventID", above >= 0, "leads back to itself as a parent. Correct it.")
    cells[passed] = pd.DataFrame(values, cells.index, passed, object)
    return events.holding(cells)


def _with_events(occurrences: Table, events: Table) -> Table:
    merged, ids = _merged(occurrences, events, "eventID"), events.text("eventID")
    used = [occurrences.text("eventID"), *map(events.text, events.present("parentEventID"))]
    vacant = events.cells[~ids.isin(pd.concat(used)).to_numpy()]
    return replace(merged, vacant=vacant if len(vacant) else None)


def _with_life_stage(table: Table) -> Table:
    """The stage may be given as a measurement."""
    own = ["lifeStage"] * ("lifeStage" in table.columns)
    if own and not table.missing(own[0]).all():
        return table
    measured = [c for c in table.joined if has_word(c, "(?:life)?stage") and c[-5:] != " unit"]
    if len(measured) != 1:
        return table
    cells = table.cells.drop(columns=own).rename(columns={measured[0]: "lifeStage"})
    return table.holding(cells, f'The stages are those of the measurement "{measured[0]}".')
