import errno
import json
import math
import os
import re
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from dp_accounting.pld import privacy_loss_distribution

import causal_aim as ca
from causal_aim import api
from causal_aim.privacy.account import charge
from causal_aim.privacy.accounting import gaussian_mu
from causal_aim.tables.table import Totals
from tests.surveys import survey

SCHEMA = ca.Schema.from_dict(
    {
        "treatment": {"column": "old"},
        "outcome": {"column": "y", "bounds": [0, 40]},
        "covariates": {"x": {"bounds": [-5, 5]}},
        "person": "row",
    }
)
PEOPLE = ca.Schema.from_dict(SCHEMA.to_dict() | {"person": {"column": "id", "max_rows": 3}})
posix = pytest.mark.skipif(os.name != "posix", reason="it is about flock and modes")


@pytest.fixture
def path(tmp_path):
    ca.Account.create(tmp_path / "people.account", 3, 1e-6)
    return tmp_path / "people.account"


def test_releases_compose_as_an_independent_accountant_says(path):
    total = privacy_loss_distribution.identity()
    for epsilon, delta in ((1, 1e-8), (0.5, 1e-5), (2, 1e-9)):
        account = charge(path, "a release", epsilon, delta, units="rows", seeded=False)
        total = total.compose(
            privacy_loss_distribution.from_gaussian_mechanism(1 / gaussian_mu(epsilon, delta))
        )
    assert ca.Account.load(path) == account
    assert account.spent == pytest.approx(total.get_epsilon_for_delta(1e-6), rel=1e-3)


def test_the_room_that_it_states_is_granted_and_no_more(path):
    room = charge(path, "first", 2, 1e-6, units="rows", seeded=False).room(1e-8)
    before = path.read_bytes()
    with pytest.raises(ca.InputError, match=r"would overspend.*has room for"):
        charge(path, "second", room * 1.001, 1e-8, units="rows", seeded=False)
    assert path.read_bytes() == before
    assert charge(path, "second", room * 0.99999, 1e-8, units="rows", seeded=False).spent == pytest.approx(
        3, abs=1e-3
    )


def test_one_release_may_take_the_whole_account(path):
    assert charge(path, "all", 3, 1e-6, units="rows", seeded=False).spent == pytest.approx(3)
    with pytest.raises(ca.InputError, match="no room left"):
        charge(path, "more", 0.01, 1e-6, units="rows", seeded=False)


def test_a_small_table_takes_gaussian_noise_so_that_it_composes(path):
    frame = survey(100)
    assert ca.release(frame, SCHEMA, 1, account=path).privacy.accounting == "analytic"
    assert [(entry.epsilon, entry.delta) for entry in ca.Account.load(path).releases] == [
        (1, len(frame) ** -2.0)
    ]


@pytest.mark.parametrize("first", ["a sum", "a choice"])
def test_it_is_charged_once_before_the_first_noisy_answer_and_stays_so_after_a_crash(
    path, monkeypatch, first
):
    def crash(table, budget):
        totals = table.total(lambda rows: np.zeros(1))
        assert not ca.Account.load(path).releases
        for _ in range(2):
            if first == "a sum":
                budget.gaussian("sum", totals, sensitivity=1, share=0.5)
            else:
                budget.select("choice", np.zeros(2), sensitivity=1, share=0.5)
            assert len(ca.Account.load(path).releases) == 1
        raise MemoryError

    monkeypatch.setattr(api, "mechanism_of", lambda method: crash)
    with pytest.raises(MemoryError):
        ca.release(survey(100), SCHEMA, 1, account=path)
    assert len(ca.Account.load(path).releases) == 1


def test_a_budget_that_is_not_paid_for_gives_no_answer():
    def refuse():
        raise ca.InputError("no room")

    budget = ca.Budget(1, 1e-6, pay=refuse)
    for _ in range(2):
        with pytest.raises(ca.InputError, match="no room"):
            budget.gaussian("sum", Totals(np.zeros(1, dtype=np.int64), 10), sensitivity=1)
    assert (budget.measurements, budget.remaining) == ((), 1)


@pytest.mark.parametrize(
    "fault", [{"frame": survey(50).assign(old=7)}, {"emphasis": "tabels"}, {"method": "causal", "bins": 0}]
)
def test_bad_input_costs_nothing(path, fault):
    with pytest.raises(ca.InputError):
        ca.release(**{"frame": survey(50), "schema": SCHEMA, "account": path} | fault)
    assert not ca.Account.load(path).releases


def test_processes_that_charge_at_once_lose_none_and_never_overspend(path):
    script = (
        "import sys; from causal_aim.privacy.account import charge\n"
        "while True: charge(sys.argv[1], 'a release', 0.3, 1e-6, units='rows', seeded=False); print('charged')"
    )
    link = path.with_name("link")
    with suppress(OSError):  # Windows allows it only to some users
        link.symlink_to(path)
    with ThreadPoolExecutor() as pool:
        runs = list(
            pool.map(
                lambda name: subprocess.run(
                    [sys.executable, "-c", script, name], capture_output=True, text=True
                ),
                [path, link if link.exists() else path, path],
            )
        )
    assert all("would overspend" in run.stderr for run in runs)
    fits = int((gaussian_mu(3, 1e-6) / gaussian_mu(0.3, 1e-6)) ** 2)
    assert sum(run.stdout.count("charged") for run in runs) == len(ca.Account.load(path).releases) == fits


def test_a_process_that_dies_while_writing_leaves_the_account_whole_and_unlocked(path):
    charge(path, "first", 1, 1e-6, units="rows", seeded=False)
    script = (
        "import os, sys; from causal_aim.privacy.account import charge\n"
        "os.fsync = lambda file: os._exit(9); charge(sys.argv[1], 'lost', 1, 1e-6, units='rows', seeded=False)"
    )
    assert subprocess.run([sys.executable, "-c", script, path]).returncode == 9
    assert [entry.what for entry in charge(path, "second", 1, 1e-6, units="rows", seeded=False).releases] == [
        "first",
        "second",
    ]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: path.write_text(path.read_text().replace("3.0", "30.0")), "edited or damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:40]), "damaged"),
        (lambda path: path.write_text(path.read_text().replace('"version": 2', '"version": 3')), "upgrade"),
        (lambda path: path.unlink(), "account new"),
        (lambda path: path.with_name("twin").hardlink_to(path), "hard link"),
    ],
)
def test_an_account_that_cannot_be_trusted_refuses(path, spoil, message):
    spoil(path)
    with pytest.raises(ca.InputError, match=message):
        ca.release(survey(50), SCHEMA, account=path)


def test_an_account_is_never_replaced(path):
    with pytest.raises(ca.InputError, match="never replaced"):
        ca.Account.create(path, 100, 1e-6)


@pytest.mark.parametrize(("first", "other"), [(SCHEMA, PEOPLE), (PEOPLE, SCHEMA)])
def test_the_first_charge_settles_rows_or_people_and_the_other_is_refused_unread(path, first, other):
    assert (ca.Account.load(path).units, "next release settles" in str(ca.Account.load(path))) == (None, True)
    for _ in range(2):
        ca.release(survey(100), first, account=path, seed=0)
    before, account = path.read_bytes(), ca.Account.load(path)
    assert (account.units, account.caveat) == (first.units, None)
    assert f"for     {first.units}\n" in str(account)
    with pytest.raises(ca.InputError, match=f"the account is for {first.units}"):
        ca.release("absent.csv", other, account=path)
    with pytest.raises(ca.InputError, match=f"the account is for {first.units}"):
        charge(path, "one that was checked before the first", 1, 1e-6, units=other.units, seeded=False)
    assert path.read_bytes() == before


@pytest.mark.parametrize(("version", "units"), [(1, [None, None]), (2, [None, None, "people"])])
def test_a_stored_account_keeps_its_charges(version, units):
    account = ca.Account.load(Path(__file__).with_name(f"version{version}.account"))
    assert (account.epsilon, [entry.epsilon for entry in account.releases[:2]]) == (3, [1, 2])
    assert ([entry.units for entry in account.releases], account.units) == (units, units[-1])
    assert "2 of the account's releases did not record" in str(account)


@pytest.mark.parametrize("schema", [SCHEMA, PEOPLE])
def test_the_next_charge_settles_an_account_of_version_1_and_says_what_is_on_trust(path, schema, capsys):
    shutil.copy(Path(__file__).with_name("version1.account"), path)
    before = ca.Account.load(path)
    ca.release(survey(100), schema, 0.5, account=path, seed=0)
    after = ca.Account.load(path)
    assert (after.releases[:2], after.units, after.spent > before.spent) == (
        before.releases,
        schema.units,
        True,
    )
    assert json.loads(path.read_text())["version"] == 2
    assert (
        ("did not record" in capsys.readouterr().err)
        == ("did not record" in str(after))
        == (schema is PEOPLE)
    )


@pytest.mark.parametrize(
    ("version", "old", "new"), [(1, '"seeded"', '"units": "people", "seeded"'), (2, '"people"', '"rows"')]
)
def test_the_checksum_covers_the_units(path, version, old, new):
    path.write_text(Path(__file__).with_name(f"version{version}.account").read_text().replace(old, new))
    with pytest.raises(ca.InputError, match="edited"):
        ca.Account.load(path)


def test_an_accounts_delta_of_one_in_n_is_refused_with_a_way_on_that_gains_no_budget(tmp_path):
    ca.Account.create(path := tmp_path / "loose", 3, 0.01)
    ca.release(survey(200)[:99], SCHEMA, account=path, seed=0)
    with pytest.raises(
        ca.InputError, match=r"account's delta = 0\.01 is not below 1/n for 100 rows"
    ) as refusal:
        ca.release(survey(200)[:100], SCHEMA, account=path)
    (entry,) = ca.Account.load(path).releases
    epsilon, delta = map(float, re.search(r"--epsilon (\S+) --delta (\S+)\. ", str(refusal.value)).groups())
    assert 0.999 < math.hypot(entry.mu, gaussian_mu(epsilon, delta)) / gaussian_mu(3, 0.01) <= 1
    assert delta < 1 / 100


@posix
def test_a_disk_without_locks_refuses_and_takes_no_soft_lock(path, monkeypatch):
    def unsupported(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr("fcntl.flock", unsupported)
    with pytest.raises(ca.InputError, match="where locks work"):
        ca.release(survey(50), SCHEMA, account=path)
    assert not ca.Account.load(path).releases


@posix
def test_a_charge_keeps_the_accounts_mode_and_leaves_the_lock_open_to_others(path):
    path.chmod(0o660)
    usual = os.umask(0o077)
    try:
        charge(path, "first", 1, 1e-6, units="rows", seeded=False)
    finally:
        os.umask(usual)
    assert [file.stat().st_mode & 0o777 for file in sorted(path.parent.iterdir())] == [0o660, 0o666]


TEAM = 60_000


@pytest.fixture
def shared():
    """An account that its owner and a team may read, outside pytest's folders, which no other user may enter."""
    if os.name != "posix" or os.geteuid():
        pytest.skip("only root can act as other users")
    with tempfile.TemporaryDirectory() as folder:
        Path(folder).chmod(0o777)
        ca.Account.create(path := Path(folder, "people.account"), 3, 1e-6)
        os.chown(path, 60_001, TEAM)
        path.chmod(0o660)
        yield path


def charge_as(user, groups, path):
    script = (
        "import os, sys; from causal_aim.privacy.account import charge\n"
        f"os.setgroups({groups}); os.setgid({user}); os.setuid({user}); os.umask(0o077)\n"
        "charge(sys.argv[1], 'a release', 0.5, 1e-6, units='rows', seeded=False)"
    )
    return subprocess.run([sys.executable, "-c", script, path], capture_output=True, text=True).stderr


def test_the_members_of_a_team_charge_in_turn(shared):
    charge(shared, "by root", 0.5, 1e-6, units="rows", seeded=False)
    assert (shared.stat().st_uid, shared.stat().st_gid) == (60_001, TEAM)
    assert [charge_as(user, [TEAM], shared) for user in (60_002, 60_001)] == ["", ""]
    assert len(ca.Account.load(shared).releases) == 3


def test_a_charge_that_would_shut_the_team_out_is_refused(shared):
    assert "would shut out" in charge_as(60_001, [], shared)
    assert (shared.stat().st_gid, ca.Account.load(shared).releases) == (TEAM, ())
