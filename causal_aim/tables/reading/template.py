"""A schema for the holder to fill in, from a table's names and kinds.

Value labels may have been made from the rows. So they stand only in comments, on lines that do not load until edited.
"""

import json
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

from causal_aim.errors import InputError, require_count
from causal_aim.schema import limits
from causal_aim.schema.spelling import fold
from causal_aim.tables.reading.cells import always_missing
from causal_aim.tables.reading.code_pages import has_stray_bytes, printable, readings
from causal_aim.tables.reading.codebook import Codebook
from causal_aim.tables.reading.files import opened
from causal_aim.tables.reading.header import locate
from causal_aim.tables.reading.identifiers import named_like_a_person
from causal_aim.tables.reading.kinds import holds_labels
from causal_aim.tables.reading.source import ReadOptions, Wanted

_MOST_LABELS = 100  # more are likely to be identifiers or free text that someone encoded
_TEMPLATE = """\
# This schema is published with the release, without its comments. Fill it in from public knowledge (a codebook, the
# study's protocol), never from the table: its true minimum or its list of labels could give a person away.
#
# Replace each null with a bound and each empty list with labels. Values out of bounds are clipped.
# Numbers that are only codes, and a 0/1 outcome, take categories in place of bounds.
# Delete from the covariates identifiers, free text, all that was measured after the treatment, and any column that
# another key names.
{labels_note}
treatment: {treatment}
{outcomes}
{strata}

# Optional in each: complete (no blanks), integer (whole numbers) or other (a category for unlisted labels), set
# to true, and edges (a list of where bins meet).
covariates:
{covariates}
{left_out}
# Is each person on one row only? Without person:, the privacy promise is about a row.
# person: row  # every row is another person, even if a column that is named like an ID repeats
# person: {{column: {person}, max_rows: 5}}  # a person can have several rows, such as one for each visit

# missing: [n/k, -99]  # values that mean "missing", besides blanks and NA
# subgroups:           # groups whose effects will be wanted
#   older: age >= 30
# estimands: [att]     # where the budget goes: ate (the default), att, atc or ato
# rules:               # what every synthetic row must meet
#   - age >= 16 or married == no
#   - onset <= age
# weights: {{column: weight, bounds: [1, 500]}}  # a survey's
#
# If the treatment was randomised, with one chance for everyone in a stratum, add randomised: true to its entry. It
# then needs no covariates.
# For several arms, list them: treated: [1, 2].
# Add missing_at_random: true to an outcome whose blanks the covariates and the arm explain.
#
# Other designs:
# outcome: {{column: days, bounds: [0, 1825], event: {{column: died}}}}  # a censored time, followed to the upper bound
# outcome: {{column: health, categories: [poor, fair, good]}}  # ordered as listed
# outcome: {{column: pay, bounds: [0, 9000], before: old_pay}}  # two periods in one row
# period: {{column: year, before: 2010, after: 2012}}  # two periods in rows of their own
# treatment: {{column: offer, received: {{column: took, categories: [0, 1]}}}}  # an instrument
# treatment: {{column: dose, bounds: [0, 30], edges: [5, 10]}}  # a dose; edges are optional, and add a curve
# cluster: {{column: village}}  # rows that were assigned or sampled together
"""
_STRATA = "{start}strata: {{column: {name}}}  # sites or blocks, within which to compare; no value of it is published"
_LABELS_NOTE = """\
#
# Some comments quote the file's value labels, so do not share this file with them in it. Copy labels into an entry only
# if they are a public codebook's: those made from the values (by encode, factor or a pandas category) show what is in
# the table. Put those that mean "no answer" in a missing: list.
"""


def template(
    path: Path, treatment: str, outcomes: Sequence[str], options: ReadOptions, strata: str | None = None
) -> str:
    named = (treatment, *outcomes, *([] if strata is None else [strata]))
    for name, copies in Counter(named).items():
        if copies > 1:
            raise InputError(
                f"column {name!r} is named twice, as the treatment, an outcome or the strata; they must differ"
            )
    require_count("the number of outcomes", len(outcomes), most=limits.OUTCOMES)
    with opened(path, Wanted(named), options) as source:
        roles = locate(source.header, named)
        t, *ys = roles[: 1 + len(outcomes)]
        names = {
            j: _name(name)
            for j, name in enumerate(source.header)
            if j in roles or (fold(name) and j not in source.nested and not name.startswith("__index_level_"))
        }
        repeated = [name for name, copies in Counter(names.values()).items() if copies > 1]
        names = {j: name for j, name in names.items() if name not in repeated}
        labelled = dict(zip(names, holds_labels(source, list(names)), strict=True))
        codebooks = {j: _usable(source.codebooks.get(j, Codebook())) for j in names}
    entries = [_outcome(names[y], labelled[y], codebooks[y]) for y in ys]
    return _TEMPLATE.format(
        labels_note=_LABELS_NOTE * any(codebook.labels for codebook in codebooks.values()),
        treatment=_treatment(names[t], codebooks[t]),
        outcomes=f"outcome: {entries[0]}" if len(ys) == 1 else "\n  - ".join(["outcomes:", *entries]),
        strata=_STRATA.format(start="# ", name="site")
        if strata is None
        else _STRATA.format(start="", name=_quoted(names[roles[-1]])),
        person=_quoted(next(filter(named_like_a_person, names.values()), "id")),
        covariates="\n".join(
            f"  {_quoted(name)}: {_entry('', labelled[j], codebooks[j])}"
            for j, name in names.items()
            if j not in roles
        ),
        left_out=f"# Left out, since two columns have the name: {_listed(repeated)}\n" * bool(repeated),
    )


def _name(stored: str) -> str:
    if has_stray_bytes(stored):
        choices = " or ".join(map(repr, list(dict.fromkeys(readings(stored)))[:3]))
        raise InputError(
            f"the header is not UTF-8, and a column could be called {choices}; name the file's code page, as in "
            "--encoding cp1252"
        )
    return stored.strip()


def _usable(codebook: Codebook) -> Codebook:
    if len(codebook.labels) > _MOST_LABELS:
        return Codebook()
    return Codebook({code: printable(label).strip() for code, label in codebook.labels.items()})


def _categories(codebook: Codebook) -> list[str]:
    """Several codes may share a label. Labels that mean "missing" anyway need no entry."""
    return [label for label in dict.fromkeys(codebook.labels.values()) if not always_missing(label)]


def _entry(start: str, labelled: bool, codebook: Codebook) -> str:
    if labelled:
        found = f"  # confirm before copying the file's labels: [{_listed(_categories(codebook))}]"
        return f"{{{start}categories: []}}{found * bool(codebook.labels)}"
    found = f"; confirm which of the file's labels mean missing: {_codes(codebook)}"
    return f"{{{start}bounds: [null, null]}}  # or categories: [0, 1]{found * bool(codebook.aliases)}"


def _outcome(name: str, labelled: bool, codebook: Codebook) -> str:
    entry = _entry(f"column: {_quoted(name)}, ", labelled, codebook)
    return (
        entry
        + f"{';' if codebook.labels else '  #'} list them in order, as in [no, yes] or [poor, fair, good]"
        * labelled
    )


def _treatment(name: str, codebook: Codebook) -> str:
    """Codes that were numbered from labels say nothing of which arm is treated: Drug comes before Placebo."""
    start = f"{{column: {_quoted(name)}, treated: "
    if not codebook.labels:
        return f"{start}1, control: 0}}  # 1 and 0 also match yes/no and TRUE/FALSE"
    return f"{start}null, control: null}}  # confirm before copying the file's labels: {_codes(codebook)}"


def _codes(codebook: Codebook) -> str:
    pairs = codebook.labels.items()
    return ", ".join(
        _quoted(label) if code == label else f"{code!r} = {_quoted(label)}" for code, label in pairs
    )


def _listed(texts: Iterable[str]) -> str:
    return ", ".join(map(_quoted, texts))


def _quoted(text: str) -> str:
    reserved = text.lower() in ("true", "false", "null", "yes", "no", "on", "off")
    if re.fullmatch(r"[^\W\d][\w.]*", text) and not reserved:
        return text
    return json.dumps(text, ensure_ascii=not text.isprintable())
