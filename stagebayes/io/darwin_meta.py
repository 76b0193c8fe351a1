"""The files of a Darwin Core archive, as its meta.xml describes them (TDWG's text guide)."""

import codecs
import posixpath
import re
from xml.etree import ElementTree

import pandas as pd

from stagebayes._checks import InputError, printable
from stagebayes.io.archives import Members
from stagebayes.io.delimited import as_utf8, split
from stagebayes.io.limits import within_limit
from stagebayes.io.table import Table

_KINDS = {
    "event": "event",
    "occurrence": "occurrence",
    "simpledarwinrecord": "occurrence",
    "measurementorfact": "measurement",
    "extendedmeasurementorfact": "measurement",
}
LINK = "core id"
_ISO = "YYYY-MM-DD"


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
    # GBIF adds a verbatim copy of the core, as an extension of the same kind.
    for part in (p for p in parts if p is core or kinds[p] not in (None, kinds[core])):
        for location in part.iterfind(".//{*}location"):
            if "verbatim" in (location.text or "") and found.get(str(kinds[part])):
                continue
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
        text = as_utf8(content, source, part.get("encoding") or "utf-8")[0]
        marks = setting("fieldsTerminatedBy", ","), setting("fieldsEnclosedBy", '"')
        (cells, lengths), skipped = split(text, source, *marks), part.get("ignoreHeaderLines") or 0
        cells, lengths = cells.iloc[int(skipped) :], lengths[int(skipped) :]
        if cells.empty:
            return Table(cells, source)
        columns = {n: cells[int(f.get("index", ""))] for n, f in fields if "index" in f.attrib}
    except InputError:
        raise
    except (ValueError, TypeError, KeyError):
        raise InputError(
            f"{source} does not have the columns or the layout that meta.xml gives it. Correct "
            "one of them, or remove meta.xml."
        ) from None
    if (ragged := lengths != lengths[0]).any():
        raise InputError(
            f"{source}, row {cells.index[ragged.argmax()]}: {lengths[ragged.argmax()]} cells, "
            f"where the first row has {lengths[0]}. Give every row one cell for each column."
        )
    within_limit(source, "cells", len(cells) * len(fields))
    for name, field in fields:
        if default := printable(field.get("default", "").strip()):
            own = columns[name].astype(object) if name in columns else pd.Series("", cells.index)
            columns[name] = own.astype(object).mask(own == "", default)
    return _with_iso_dates(Table(pd.DataFrame(columns), source), part.get("dateFormat", _ISO))


def _with_iso_dates(table: Table, pattern: str) -> Table:
    """From a `pattern` such as DDMMYYYY. Dates that are in ISO's order already stay as they are."""
    if pattern.upper().startswith(_ISO) or "eventDate" not in table.columns:
        return table
    codes = {"YYYY": "%Y", "YY": "%y", "MMM": "%b", "MM": "%m", "DD": "%d", "M": "%m", "D": "%d"}
    form = re.sub("|".join(codes), lambda found: codes[found[0]], pattern.upper().replace("%", ""))
    text = table.text("eventDate")
    dates = pd.to_datetime(text, format=form, errors="coerce").dt.strftime("%Y-%m-%d")
    wrong = (dates.isna() & ~text.str.match(r"\d{4}-\d\d")).to_numpy() & ~table.missing("eventDate")
    table.refuse("eventDate", wrong, f"is not {printable(pattern)}, as meta.xml says. Correct it.")
    return table.holding(table.cells.assign(eventDate=dates.fillna(text).astype(object)))
