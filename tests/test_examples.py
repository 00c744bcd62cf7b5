import pandas as pd
import pytest

import causal_aim as ca


def test_the_saved_files_are_the_example_and_carry_its_credit(tmp_path):
    example = ca.example()
    example.save(folder := tmp_path / "new" / "folder")
    pd.testing.assert_frame_equal(pd.read_csv(folder / "savings.csv"), example.table)
    release = ca.load(folder / "savings.release")
    assert release.schema == ca.Schema.load(folder / "schema.yaml") == example.schema
    assert release.privacy.private and release.n == len(example.table)
    assert "Abadie" in (folder / "README.md").read_text("utf-8")
    assert "MIT License" in (folder / "LICENSE-wooldridge.txt").read_text("utf-8")


def test_saving_again_is_harmless_and_an_edited_file_is_never_lost(tmp_path):
    example = ca.example()
    example.save(tmp_path)
    example.save(tmp_path)
    (tmp_path / "savings.csv").unlink()
    (tmp_path / "README.md").write_text("mine")
    with pytest.raises(ca.InputError, match="already exists"):
        example.save(tmp_path)
    assert (tmp_path / "README.md").read_text() == "mine" and not (tmp_path / "savings.csv").exists()
    example.save(tmp_path, force=True)
    assert (tmp_path / "savings.csv").exists()


def test_a_file_in_the_folders_place_is_a_clear_error(tmp_path):
    (tmp_path / "example").touch()
    with pytest.raises(ca.InputError, match="cannot use the folder"):
        ca.example().save(tmp_path / "example")


def test_most_releases_adjust_and_tell_the_effect_from_zero_and_from_the_plain_difference():
    example = ca.example()
    effects = [ca.release(example.table, example.schema, 1.0, seed=seed).estimate() for seed in range(20)]
    plain = example.table.groupby("eligible")["assets"].mean().diff().iloc[1]
    assert all(effect.diagnostics["adjusted_for_covariates"] for effect in effects)
    assert sum(0 < effect.ci[0] < effect.ci[1] < plain for effect in effects) >= 14  # nine in ten do
