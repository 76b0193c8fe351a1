"""The files of a Darwin Core archive, as its meta.xml describes them (TDWG's text guide)."""

import codecs
import csv
import posixpath
import re
from typing import Any
from xml.etree import ElementTree

import pandas as pd
import pyarrow as pa

from stagebayes._checks import InputError, printable
from stagebayes.io.archives import Members
from stagebayes.io.large_files import split_columns, without_empty_rows
from stagebayes.io.limits import within_limit
from stagebayes.io.table import Table
from stagebayes.io.text_files import decode

_KINDS = {
    "event": "event",
    "occurrence": "occurrence",
    "simpledarwinrecord": "occurrence",
    "measurementorfact": "measurement",
    "extendedmeasurementorfact": "measurement",
}
LINK = "core id"


def term(name: str) -> str:
    """Without its namespace: "dwc:sex" and its full address are both "sex"."""
    if "/iri/" in name or name.startswith("dwciri:"):
        return "dwciri:" + re.split("[/:]", name)[-1]
    return re.sub(r"^(?:https?://.*[/#]|dwc:|dcterms:)", "", name)


def described_tables(members: Members, meta: str, name: str) -> dict[str, list[Table]]:
    """By kind: "event", "occurrence" or "measurement"."""
    source, xml = f"{name}, meta.xml", members[meta]()
    try:
        parts = [] if b"<!ENTITY" in xml else list(ElementTree.fromstring(xml))
    except ElementTree.ParseError as error:
        raise InputError(f"{source} is not valid XML: {error}. Correct it, or remove it.") from None
    kinds = {part: _KINDS.get(term(part.get("rowType", "")).lower()) for part in parts}
    core = next((part for part in parts if part.tag.endswith("core")), None)
    if core is None or kinds[core] not in ("event", "occurrence"):
        raise InputError(f"{source} describes no core of events or occurrences. Correct it.")

    found: dict[str, list[Table]] = {}
    for part in (part for part in parts if kinds[part]):
        for location in part.iterfind(".//{*}location"):
            path = posixpath.join(posixpath.dirname(meta), (location.text or "").strip())
            if (file := posixpath.normpath(path)) not in members:
                raise InputError(
                    f'{source} names "{printable(path)}", which is not in the archive. Add it.'
                )
            if len(table := _table(members[file](), f"{name}, {printable(file)}", part)):
                found.setdefault(str(kinds[part]), []).append(table)
    return linked(found, str(kinds[core]))


def linked(tables: dict[str, list[Table]], core: str) -> dict[str, list[Table]]:
    """Each extension gets the eventID or the occurrenceID of its row in the `core`."""
    key, ids = f"{core}ID", dict[str, str]()
    for table in (table for table in tables.get(core, []) if LINK in table.columns):
        link = table.text(LINK)
        own = table.text(key).mask(table.missing(key), link) if key in table.columns else link
        ids |= dict(zip(link, own, strict=True))

    def keyed(table: Table) -> Table:
        if LINK not in table.columns:
            return table
        own = table.text(LINK).map(ids).fillna(table.text(LINK)).astype(object)
        return table.holding(table.cells.drop(columns=LINK).assign(**{key: own}))

    return {kind: list(map(keyed, own)) for kind, own in tables.items()}


def _table(content: bytes, source: str, part: ElementTree.Element) -> Table:
    def setting(name: str, default: str) -> str:
        return codecs.decode(part.get(name, default).encode("ascii", "ignore"), "unicode_escape")

    fields = [(LINK, each) for each in part if re.search(r"(?:^|}|core)id$", each.tag)]
    fields += [(printable(term(f.get("term", ""))), f) for f in part.iterfind("{*}field")]
    try:
        delimiter, quote = setting("fieldsTerminatedBy", ","), setting("fieldsEnclosedBy", '"')
        skipped = int(part.get("ignoreHeaderLines") or 0)
        places = {n: int(f.get("index", "")) for n, f in fields if f.get("index") is not None}
        text = decode(content, source, part.get("encoding") or "utf-8")[0]
        body = (
            "".join(re.split(r"\r\n|\r|\n", text, maxsplit=skipped)[skipped:]) if skipped else text
        )
        cells = _cells(body, source, delimiter, quote, skipped)
        if cells.empty:
            return Table(cells, source)
        columns = {name: cells[place] for name, place in places.items()}
    except InputError:
        raise
    except (ValueError, TypeError, KeyError, csv.Error, pa.ArrowException):
        raise InputError(
            f"{source} does not have the columns or the layout that meta.xml gives it. Correct "
            "one of them, or remove meta.xml."
        ) from None
    within_limit(source, "cells", len(cells) * len(fields))
    for name, field in fields:
        if default := printable(field.get("default", "").strip()):
            own = columns[name].astype(object) if name in columns else pd.Series("", cells.index)
            columns[name] = own.astype(object).mask(own == "", default)
    return Table(pd.DataFrame(columns), source)


def _cells(body: str, source: str, delimiter: str, quote: str, skipped: int) -> pd.DataFrame:
    if not (first := re.search(r"[^\r\n]+", body)):
        return pd.DataFrame()
    quoting: Any = csv.QUOTE_MINIMAL if quote else csv.QUOTE_NONE
    lines = body[first.start() :][:1_000_000].splitlines(keepends=True)
    width = len(
        next(csv.reader(lines, delimiter=delimiter, quotechar=quote or None, quoting=quoting))
    )
    within_limit(source, "columns", width)
    within_limit(source, "rows", rows := body.count("\n"))
    within_limit(source, "cells", rows * width)
    ragged = []

    def on_ragged(row: Any) -> str:
        ragged.append(row)
        return "error"

    try:
        cells = split_columns(body.encode(), width, delimiter, quote, on_ragged)
    except pa.ArrowInvalid:
        if not ragged:
            raise
        raise InputError(
            f"{source}, row {ragged[0].number + skipped}: {ragged[0].actual_columns} cells, where "
            f"the first row has {width}. Give every row one cell for each column."
        ) from None
    return without_empty_rows(cells.set_axis(range(skipped + 1, skipped + 1 + len(cells))))
