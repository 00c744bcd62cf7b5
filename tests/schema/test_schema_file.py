import json
import subprocess
import sys
from pathlib import Path

import pytest

from causal_aim.errors import InputError
from causal_aim.schema.schema import Schema

YAML = "treatment: {column: t}\noutcome: {column: y, bounds: [0, 1]}\ncovariates:\n  âge: {bounds: [0, 99]}\n"

# Each case would take minutes or gigabytes if it were written out, and the caps then end the process.
CAPPED = """
import json, resource, sys
from collections import OrderedDict
from functools import reduce

from causal_aim import InputError, Schema
from causal_aim.errors import brief

resource.setrlimit(resource.RLIMIT_CPU, (30, 30))
if sys.platform == "linux":  # macOS does not enforce this one
    pages = int(open("/proc/self/statm").read().split()[0])
    resource.setrlimit(resource.RLIMIT_AS, (pages * resource.getpagesize() + 2**29,) * 2)


def refusal(make, source):
    try:
        make(source)
    except InputError as error:
        return str(error)


def with_each_replaced(value, new):
    yield new
    items = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
    for key, item in items:
        for changed in with_each_replaced(item, new):
            whole = value.copy()
            whole[key] = changed
            yield whole
"""
SPEC = {
    "treatment": {"column": "t", "treated": [1], "control": 0, "randomised": True, "missing": [9]},
    "outcomes": [{"column": "y", "categories": [0, 1]}],
    "covariates": {"age": {"bounds": [0, 9], "edges": [5]}},
    "person": {"column": "id", "max_rows": 2},
    "weights": {"column": "w", "bounds": [1, 2]},
    "subgroups": {"old": "age > 5"},
    "estimands": ["ate"],
    "rules": ["age > 1"],
}


def capped(code, *arguments):
    pytest.importorskip("resource")
    command = [sys.executable, "-c", f"{CAPPED}\nprint(json.dumps({code}))", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, cwd=Path(__file__).parents[2])
    assert done.returncode == 0, done.stderr[-500:]
    return json.loads(done.stdout)


def doubling(first, shape):
    """Twelve anchors, each of which holds the last one nine times."""
    later = (f"&a{k + 1} {shape.format(', '.join([f'*a{k}'] * 9))}" for k in range(11))
    return f"[&a0 {first}, {', '.join(later)}]"


def test_anchors_that_multiply_are_refused_wherever_they_stand(tmp_path):
    lists, many = doubling("[1, 2]", "[{}]"), ", ".join(map(str, range(5000)))
    endings = [
        f"person: {{column: id, max_rows: {lists}}}",
        f"estimands: {lists}",
        f"unknown: {lists}",
        f"? {lists}\n: 1",
        f"missing: !!pairs [a: {lists}]",
        f"  b: {{<<: {doubling('{bounds: [0, 1]}', '{{<<: [{}]}}')}}}",
        f"  b: {{<<: [&wide {{{many}}}{', *wide' * 5000}]}}",
        f"  b: &b {{categories: [{many}]}}\n" + "".join(f"  c{k}: *b\n" for k in range(900)),
        f"missing: [&long '{' ' * 100_000}'{', *long' * 4000}]",
    ]
    for k, ending in enumerate(endings):
        (tmp_path / str(k)).write_text(YAML + ending, "utf-8")
    messages = capped("[refusal(Schema.load, path) for path in sys.argv[1:]]", *tmp_path.iterdir())
    assert ["repeat more than 200,000 values" in message for message in messages] == [True] * len(endings)


@pytest.mark.parametrize("nest", ["[inner] * 3", "OrderedDict.fromkeys('abc', inner)"])
def test_shared_values_anywhere_in_a_mapping_are_refused(nest):
    assert not Schema.from_dict(SPEC).simple
    specs = f"with_each_replaced({SPEC}, reduce(lambda inner, _: {nest}, range(30), 1))"
    messages = capped(f"[refusal(Schema.from_dict, spec) for spec in {specs}]")
    assert len(messages) > 30 and all(messages) and max(map(len, messages)) < 1000


def test_a_message_quotes_only_the_start_of_a_nested_value():
    nests = ["[inner] * 9", "(inner,) * 9", "OrderedDict.fromkeys(range(9), inner)"]
    values = ", ".join(f"reduce(lambda inner, _: {nest}, range(12), 1)" for nest in nests)
    assert max(capped(f"[len(brief(value)) for value in ({values})]")) < 300


@pytest.mark.parametrize("ending", ["  b: &b {<<: *b}", "missing: &b [1, [*b]]", "  b: &b {*b : 1}"])
def test_an_anchor_that_holds_itself_is_refused(tmp_path, ending):
    (tmp_path / "schema").write_text(YAML + ending, "utf-8")
    with pytest.raises(InputError, match=r"line 5: \*b stands inside its own anchor"):
        Schema.load(tmp_path / "schema")


def test_the_largest_schema_may_share_one_declaration(tmp_path):
    first = f"  b: &b {{categories: {list(range(50))}, missing: {list(range(-50, 0))}}}\n"
    (tmp_path / "schema").write_text(YAML + first + "".join(f"  c{k}: *b\n" for k in range(998)), "utf-8")
    covariates = Schema.load(tmp_path / "schema").covariates
    assert (len(covariates), covariates[-1].categories) == (1000, tuple(range(50)))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
def test_every_encoding_that_yaml_allows_reads_alike(tmp_path, encoding, mark):
    pasted = YAML.replace(": ", ":\xa0").replace("  ", "\t").replace("\n", "\r\n")
    (tmp_path / "schema").write_bytes((mark + pasted).encode(encoding))
    assert Schema.load(tmp_path / "schema").names == ("âge", "t", "y")


@pytest.mark.parametrize(
    "value", ['!!int ""', f"!!float {'1:' * 200}1", f"!!int 0x{'f' * 5000}"], ids=range(3)
)
def test_a_tag_that_cannot_be_met_is_refused(tmp_path, value):
    (tmp_path / "schema").write_text(f"{YAML}person: {{column: id, max_rows: {value}}}", "utf-8")
    with pytest.raises(InputError, match=r"cannot read the schema|max_rows must be"):
        Schema.load(tmp_path / "schema")
