"""A release that cannot be saved is refused before the charge, and one that is measured is never lost."""

import errno
import os
import re
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

import causal_aim as ca
from causal_aim import api
from causal_aim.release_size import likely_bytes
from causal_aim.tables.reading import store

RELEASE = "release lalonde.csv --schema schema.yaml --epsilon 1 --seed 0 --account account -o study"
posix = pytest.mark.skipif(os.name != "posix", reason="it needs signals, or limits on a file's size")


@pytest.fixture(autouse=True)
def account(run):
    ca.Account.create("account", 3, 1e-6)


def charges():
    return len(ca.Account.load("account").releases)


def release(**options):
    return ca.release("lalonde.csv", ca.Schema.load("schema.yaml"), seed=0, account="account", **options)


def command_after(preparation, **streams):
    # With -B, since under a limit on a file's size Python would leave its bytecode cut short.
    command = [sys.executable, "-B", "-c", f"{preparation}\nfrom causal_aim.cli import main; main()"]
    return subprocess.run([*command, *RELEASE.split()], stderr=subprocess.PIPE, text=True, **streams)


def full(*_):
    raise OSError(errno.ENOSPC, "No space left on device")


def test_the_library_saves_to_its_output_and_replaces_a_file_only_by_force():
    assert release(output="study") == ca.load("study")
    assert release(output="study", force=True, epsilon=0.5) == ca.load("study")
    assert charges() == 2


@pytest.mark.parametrize(
    ("output", "force", "words"),
    [
        ("schema.yaml", False, "already exists"),
        ("absent/study", False, "does not exist"),
        ("account", True, "also an input"),
        ("lalonde.csv", True, "also an input"),
    ],
)
def test_an_output_that_cannot_be_written_costs_the_library_nothing(output, force, words):
    with pytest.raises(ca.InputError, match=words):
        release(output=output, force=force)
    assert not charges()


@posix
def test_a_disk_with_room_for_the_account_but_not_the_release_costs_nothing():
    before = set(Path().iterdir())
    ended = command_after("import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))")
    assert (ended.returncode, "MiB free for study" in ended.stderr) == (2, True)
    assert (charges(), set(Path().iterdir())) == (0, before)


def test_an_account_on_a_full_disk_gives_no_release(monkeypatch):
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(ca.InputError, match=r"account.*No space"):
        release()
    assert (charges(), list(Path().glob("*.part"))) == (0, [])


def test_the_room_that_is_kept_holds_a_release_with_many_labels():
    example = ca.example()
    spec = example.schema.to_dict()
    spec["covariates"]["site"] = {"categories": list(range(1000))}
    table, schema = example.table.assign(site=example.table.index % 1000), ca.Schema.from_dict(spec)
    ca.release(table, schema, 10, seed=0, output="study")
    assert 100_000 < Path("study").stat().st_size < likely_bytes(schema)


def test_ctrl_c_after_the_last_measurement_waits_for_the_file(monkeypatch):
    def interrupted(made, *arguments, save=ca.Release.save, **options):
        signal.raise_signal(signal.SIGINT)
        save(made, *arguments, **options)

    monkeypatch.setattr(ca.Release, "save", interrupted)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            release(output="study")
    finally:
        signal.signal(signal.SIGINT, before)
    assert (charges(), ca.load("study").n) == (1, 445)


@posix
def test_sigterm_while_saving_waits_for_the_file():
    ended = command_after(
        "import signal, causal_aim as ca; save = ca.Release.save\n"
        "ca.Release.save = lambda *given, **named: (signal.raise_signal(signal.SIGTERM), save(*given, **named))"
    )
    assert (ended.returncode, ca.load("study").n, list(Path().glob("*.part"))) == (-signal.SIGTERM, 445, [])


def test_a_closed_pipe_loses_nothing_and_the_holder_is_told_of_the_file():
    reader, writer = os.pipe()
    os.close(reader)
    ended = command_after("import sys; sys.stdout.reconfigure(line_buffering=True)", stdout=writer)
    os.close(writer)
    assert (ca.load("study").n, "Wrote study" in ended.stderr) == (445, True)


def after_measuring(monkeypatch, mishap):
    measure = api.mechanism_of("targeted")

    def mechanism(table, budget):
        made = measure(table, budget)
        mishap()
        return made

    monkeypatch.setattr(api, "mechanism_of", lambda method: mechanism)


def rescued(message):
    return ca.load(re.search(r"safe in (.*): move it", str(message))[1])


def test_a_release_whose_name_is_taken_while_it_is_made_is_kept_elsewhere(run, monkeypatch, tmp_path):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    after_measuring(monkeypatch, lambda: Path("study").write_text("another's"))
    assert (rescued(run(RELEASE, code=2).err).n, Path("study").read_text()) == (445, "another's")


def test_a_release_that_save_cannot_write_is_kept_elsewhere(monkeypatch, tmp_path):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with pytest.raises(ca.InputError, match="does not exist") as refusal:
        (made := release()).save("absent/study")
    assert rescued(refusal.value) == made


def test_a_release_that_no_disk_takes_goes_to_standard_output(run, monkeypatch):
    after_measuring(monkeypatch, lambda: monkeypatch.setattr(os, "fsync", full))
    streams = run(RELEASE, code=2)
    Path("pasted").write_text(streams.out)
    assert (ca.load("pasted").n, "on standard output" in streams.err, Path("study").exists()) == (
        445,
        True,
        False,
    )


def test_a_temporary_folder_that_fills_while_measuring_changes_nothing(monkeypatch):
    def no_room(*_):
        refused.append(True)
        raise store.no_room(OSError(errno.ENOSPC, "No space left on device"))

    example, refused = ca.example(), []
    expected = ca.release(example.table, example.schema, seed=0)
    monkeypatch.setattr(store.StoredTable, "kept", no_room)
    assert ca.release(example.table, example.schema, seed=0) == expected and refused
