import json
import re
from contextlib import nullcontext
from copy import deepcopy

import pandas as pd
import pytest
from filelock import FileLock

from causal_aim.errors import InputError
from causal_aim.harness import provenance
from causal_aim.harness.catalogue import Variant
from causal_aim.harness.jobs import compose_jobs
from tests.harness.toys import results, toy


def run(folder, *overrides):
    defaults = ["dataset=ihdp", f"methods=[{toy()}]", "n_rep=12", "n_jobs=1", f"out='{folder}'"]
    (job,) = compose_jobs([*defaults, *overrides])
    return job.run()


def test_results_do_not_depend_on_order_or_on_the_rest_of_the_run(tmp_path):
    run(tmp_path / "alone", "eps=1.0", "n_rep=5")
    run(tmp_path / "among", "eps=[2,1]", f"methods=[{toy('other')},{toy()}]")
    among = [r for r in results(tmp_path / "among") if (r["method"], r["eps"]) == ("noisy", 1)]
    assert results(tmp_path / "alone") == among[:5]


def test_methods_share_each_draw_of_the_data_and_not_their_noise(tmp_path):
    run(tmp_path / "a", f"methods=[{toy('other')},{toy()}]")
    run(tmp_path / "b", "seed=1")
    effects = [record["effects"]["ate"] for folder in "ab" for record in results(tmp_path / folder)]
    truths = [effect["truth"] for effect in effects]
    assert truths[:12] == truths[12:24] != truths[24:]
    assert len({effect["value"] - effect["truth"] for effect in effects}) == 36


def test_a_study_with_strata_goes_only_to_the_methods_that_take_it(tmp_path):
    taking = ["targeted", "released", "zero", "dp_difference", "dp_difference_windowed"]
    methods = f"methods=[{','.join(taking)},{{name:targeted_doubleml,copies:2}},causal_nami]"
    run(tmp_path, "dataset=hard", "dataset.design=sites_as_strata", "dataset.n=2000", methods, "n_rep=1")
    errors = {record["method"]: record.get("error") for record in results(tmp_path)}
    assert "cannot take a schema with strata; use methods=[targeted]" in errors.pop("causal_nami")
    assert errors == dict.fromkeys([*taking, "targeted_doubleml"])


@pytest.mark.parametrize(("override", "delta"), [("delta=null", 747**-2), ("delta=1e-5", 1e-5)])
def test_delta_defaults_to_one_over_n_squared(tmp_path, override, delta):
    run(tmp_path, override, "n_rep=1")
    assert results(tmp_path)[0]["extras"]["delta"] == pytest.approx(delta)


@pytest.mark.parametrize("kept", [0, 0.001, 0.37, 0.9999, 1])
def test_a_log_cut_at_any_byte_resumes_to_the_same_results(tmp_path, kept):
    whole = run(tmp_path).drop(columns="seconds")
    expected, content = results(tmp_path), (tmp_path / "log.jsonl").read_bytes()
    cut = content[: int(kept * len(content))]
    (tmp_path / "log.jsonl").write_bytes(cut)
    pd.testing.assert_frame_equal(run(tmp_path).drop(columns="seconds"), whole, check_exact=True)
    assert results(tmp_path) == expected
    assert (tmp_path / "log.jsonl").read_bytes().startswith(cut[: cut.rfind(b"\n") + 1])


@pytest.mark.parametrize(
    "change",
    ["seed=1", "n_rep=13", "eps=2", "delta=0.001", "dataset=lalonde", f"methods=[{toy(nan_rate=0.5)}]"],
)
def test_a_run_refuses_to_resume_under_a_different_config(tmp_path, change):
    run(tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.glob("[!.]*")}
    with pytest.raises(InputError, match="different config"):
        run(tmp_path, change)
    assert {path: path.read_bytes() for path in tmp_path.glob("[!.]*")} == before


def test_failures_are_logged_and_counted(tmp_path, capsys):
    (cell,) = run(tmp_path, f"methods=[{toy(fail_rate=0.3, nan_rate=0.6)}]", "n_rep=40").to_dict("records")
    errors = [record["error"] for record in results(tmp_path) if "error" in record]
    assert set(errors) == {"ArithmeticError: planted", "ValueError: ate is nan"}
    assert (cell["n_rep"], cell["n_failed"]) == (40, len(errors))
    assert 0 < cell["rmse"] < 2
    assert "failed" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("extra", "message"), [(None, "twice"), (b"{}\n", "line 13"), (b"\0\0\n", "line 13")]
)
def test_a_damaged_log_is_refused(tmp_path, extra, message):
    run(tmp_path)
    content = (tmp_path / "log.jsonl").read_bytes()
    (tmp_path / "log.jsonl").write_bytes(content + (extra or content))
    with pytest.raises(InputError, match=message):
        run(tmp_path)


def test_two_runs_cannot_share_a_folder(tmp_path):
    with FileLock(tmp_path / ".lock"), pytest.raises(InputError, match="another run"):
        run(tmp_path)


@pytest.mark.parametrize(
    ("donor", "copied"),
    [("n_rep=5", 5), ("n_rep=20", 12), ("seed=1", 0), ("eps=2", 0), (f"methods=[{toy(nan_rate=1e-9)}]", 0)],
)
def test_only_replications_that_would_come_out_the_same_are_reused(tmp_path, donor, copied):
    run(tmp_path / "donor", donor)
    path = tmp_path / "donor" / "log.jsonl"
    path.write_bytes(re.sub(rb'"seconds":[^,]+', b'"seconds":999', path.read_bytes()))  # marks its records
    run(tmp_path / "reusing", f"reuse='{tmp_path / 'donor'}'")
    run(tmp_path / "fresh")
    assert results(tmp_path / "reusing") == results(tmp_path / "fresh")
    assert (tmp_path / "reusing" / "log.jsonl").read_bytes().count(b'"seconds":999') == copied


def test_a_run_by_other_code_is_not_reused_and_is_noted_on_resuming(tmp_path, monkeypatch, capsys):
    run(tmp_path / "old")
    changed = {**provenance.code_version(), "digest": "changed"}
    monkeypatch.setattr(provenance, "code_version", lambda: changed)
    run(tmp_path / "new", f"reuse='{tmp_path / 'old'}'")
    assert "not reused" in capsys.readouterr().err
    (tmp_path / "old" / "log.jsonl").write_bytes(b"")
    run(tmp_path / "old")
    assert "another version" in capsys.readouterr().err
    assert len(json.loads((tmp_path / "old" / "run.json").read_text())["starts"]) == 2


@pytest.mark.parametrize(("setting", "resumes"), [("linked", True), ("choosing", True), ("mechanism", False)])
def test_a_run_resumes_after_a_config_file_gains_a_setting_at_its_classs_default(tmp_path, setting, resumes):
    config = {"datasets": {}, "methods": {"mst": json.loads(Variant.of("method", "mst", {}).config)}}
    earlier = deepcopy(config)
    del earlier["methods"]["mst"][setting]
    provenance.write_record(tmp_path, earlier, [], {})
    with nullcontext() if resumes else pytest.raises(InputError, match=f"{setting} is new"):
        assert len(provenance.earlier_starts(tmp_path, config)) == 1
