"""A schema for the holder to fill in, from a table's names, kinds and value labels. It copies no cell."""

import json
import re
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from causal_aim.data.encodings import code_page_readings, has_stray_bytes
from causal_aim.data.reading.cells import always_missing
from causal_aim.data.reading.codebook import Codebook
from causal_aim.data.reading.files import opened
from causal_aim.data.reading.header import locate
from causal_aim.data.reading.kinds import holds_labels
from causal_aim.data.reading.source import ReadOptions, Wanted
from causal_aim.data.spelling import Labels, fold, truth_of
from causal_aim.errors import InputError

_MOST_LABELS = 100  # more are likely to be identifiers or free text that someone encoded
_CONFIRM = "confirm: from the file's value labels"
_TEMPLATE = """\
# This schema is published with the release. Fill it in from public knowledge (a codebook, the study's
# protocol), never from the table: its true minimum or its list of labels could give a person away.
#
# Is each person on one row only? The privacy promise is about a row. If a person has several, such as one
# for each visit, name their ID under person: below.
#
# Replace each null with a bound and each empty list with labels. Values out of bounds are clipped.
# Give categories in place of bounds to numbers that are only codes, and to a 0/1 outcome.
# Delete identifiers, free text, and all that was measured after the treatment.
{labels_note}
treatment: {treatment}
outcome: {outcome}

# Optional in each: complete (no blanks), integer (whole numbers) or other (a category for unlisted labels), set
# to true, and edges (a list of where bins meet).
covariates:
{covariates}
{left_out}
# missing: [n/k, -99]  # values that mean "missing", besides blanks and NA
# subgroups:           # groups whose effects will be wanted
#   older: age >= 30
# estimands: [att]     # where the budget goes: ate (the default), att, atc or ato
# rules:               # what every synthetic row must meet
#   - age >= 16 or married == no
# person: {{column: id, max_rows: 5}}            # if a person can have several rows
# weights: {{column: weight, bounds: [1, 500]}}  # a survey's
#
# If the treatment was randomised, with one chance for everyone, add randomised: true to its entry.
# For several arms, list them: treated: [1, 2]. For several outcomes, put a list of them under outcomes:, in place
# of outcome:. Add missing_at_random: true to an outcome whose blanks the covariates and the arm explain.
"""
_LABELS_NOTE = """\
#
# Confirm each line that is marked so. Keep its labels only if they are a public codebook's: labels that were
# made from the values (by encode, factor or a pandas category) show what is in the table. Move those that mean
# "no answer" to a missing: list.
"""


def template(path: Path, treatment: str, outcome: str, options: ReadOptions) -> str:
    if treatment == outcome:
        raise InputError(f"the treatment and the outcome are both column {outcome!r}; they must differ")
    with opened(path, Wanted((treatment, outcome)), options) as source:
        t, y = locate(source.header, (treatment, outcome))
        names = {
            j: _text(name, "header")
            for j, name in enumerate(source.header)
            if j in (t, y)
            or (fold(name) and j not in source.nested and not name.startswith("__index_level_"))
        }
        repeated = [name for name, copies in Counter(names.values()).items() if copies > 1]
        names = {j: name for j, name in names.items() if name not in repeated}
        labelled = dict(zip(names, holds_labels(source, list(names)), strict=True))
        codebooks = {j: _usable(source.codebooks.get(j, Codebook())) for j in names}
    return _TEMPLATE.format(
        labels_note=_LABELS_NOTE * any(codebook.labels for codebook in codebooks.values()),
        treatment=_treatment(names[t], codebooks[t]),
        outcome=_outcome(names[y], labelled[y], codebooks[y]),
        covariates="\n".join(
            f"  {_quoted(name)}: {_entry('', labelled[j], codebooks[j])}"
            for j, name in names.items()
            if j not in (t, y)
        ),
        left_out=f"# Left out, since two columns have the name: {_listed(repeated)}\n" * bool(repeated),
    )


def _text(stored: str, part: str) -> str:
    if has_stray_bytes(stored):
        readings = " or ".join(map(repr, list(dict.fromkeys(code_page_readings(stored)))[:3]))
        what = "a column could be called" if part == "header" else "a label could be"
        raise InputError(
            f"the {part} is not UTF-8, and {what} {readings}; name the file's code page, as in --encoding cp1252"
        )
    return stored.strip()


def _usable(codebook: Codebook) -> Codebook:
    if len(codebook.labels) > _MOST_LABELS:
        return Codebook()
    return Codebook({code: _text(label, "codebook") for code, label in codebook.labels.items()})


def _categories(codebook: Codebook) -> list[str]:
    """Several codes may share a label. Labels that mean "missing" anyway need no entry."""
    return [label for label in dict.fromkeys(codebook.labels.values()) if not always_missing(label)]


def _entry(start: str, labelled: bool, codebook: Codebook, remark: str = "") -> str:
    if labelled and codebook.labels:
        return f"{{{start}categories: [{_listed(_categories(codebook))}]}}  # {_CONFIRM}{remark}"
    if codebook.aliases:
        return f"{{{start}bounds: [null, null]}}  # confirm: which of these mean missing? {_codes(codebook)}"
    return f"{{{start}{'categories: []' if labelled else 'bounds: [null, null]'}}}"


def _outcome(name: str, labelled: bool, codebook: Codebook) -> str:
    entry = _entry(f"column: {_quoted(name)}, ", labelled, codebook, "; keep two, the event second")
    return entry if codebook.labels else f"{entry}  # for a yes/no outcome: categories: [no, yes]"


def _treatment(name: str, codebook: Codebook) -> str:
    """Only a yes/no pair or the codes 0 and 1 say which arm is treated. Any other labels are left to the holder."""
    start, labels = f"{{column: {_quoted(name)}, treated: ", _categories(codebook)
    if not labels:
        return f"{start}1, control: 0}}  # 1 and 0 also match yes/no and TRUE/FALSE"
    arms = {truth_of(label): label for label in labels}
    if True not in arms or False not in arms:
        arms = {truth_of(code): label for code, label in codebook.labels.items()}
    if True in arms and False in arms and not Labels([arms[True]]).find(arms[False]):
        values = f"{_quoted(arms[True])}, control: {_quoted(arms[False])}"
    else:
        values = "1, control: 0" if codebook.labels.keys() < {0, 1} else "null, control: null"
    return f"{start}{values}}}  # {_CONFIRM}, {_codes(codebook)}"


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
