import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import pytest
from dp_accounting.pld import privacy_loss_distribution

import causal_aim as ca
from causal_aim import api
from causal_aim.privacy.account import charge
from causal_aim.privacy.accounting import gaussian_mu
from tests.surveys import survey

SCHEMA = ca.Schema.from_dict(
    {
        "treatment": {"column": "old"},
        "outcome": {"column": "y", "bounds": [0, 40]},
        "covariates": {"x": {"bounds": [-5, 5]}},
    }
)


@pytest.fixture
def path(tmp_path):
    ca.Account.create(tmp_path / "people.account", 3, 1e-6)
    return tmp_path / "people.account"


def test_releases_compose_as_an_independent_accountant_says(path):
    total = privacy_loss_distribution.identity()
    for epsilon, delta in ((1, 1e-8), (0.5, 1e-5), (2, 1e-9)):
        account = charge(path, "a release", epsilon, delta, seeded=False)
        total = total.compose(
            privacy_loss_distribution.from_gaussian_mechanism(1 / gaussian_mu(epsilon, delta))
        )
    assert ca.Account.load(path) == account
    assert account.spent == pytest.approx(total.get_epsilon_for_delta(1e-6), rel=1e-3)


def test_the_room_that_it_states_is_granted_and_no_more(path):
    room = charge(path, "first", 2, 1e-6, seeded=False).room(1e-8)
    before = path.read_bytes()
    with pytest.raises(ca.InputError, match=r"would overspend.*has room for"):
        charge(path, "second", room * 1.001, 1e-8, seeded=False)
    assert path.read_bytes() == before
    assert charge(path, "second", room * 0.99999, 1e-8, seeded=False).spent == pytest.approx(3, abs=1e-3)


def test_one_release_may_take_the_whole_account(path):
    assert charge(path, "all", 3, 1e-6, seeded=False).spent == pytest.approx(3)
    with pytest.raises(ca.InputError, match="no room left"):
        charge(path, "more", 0.01, 1e-6, seeded=False)


def test_a_small_table_takes_gaussian_noise_so_that_it_composes(path):
    frame = survey(100)
    assert ca.release(frame, SCHEMA, 1).privacy.accounting == "pure"
    assert ca.release(frame, SCHEMA, 1, account=path).privacy.accounting == "analytic"
    assert [(entry.epsilon, entry.delta) for entry in ca.Account.load(path).releases] == [
        (1, len(frame) ** -2.0)
    ]


def test_it_is_charged_before_the_first_look_and_stays_so_after_a_crash(path, monkeypatch):
    def crash(table, budget):
        assert len(ca.Account.load(path).releases) == 1
        raise MemoryError

    monkeypatch.setattr(api, "mechanism_of", lambda method: crash)
    with pytest.raises(MemoryError):
        ca.release(survey(100), SCHEMA, 1, account=path)
    assert len(ca.Account.load(path).releases) == 1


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
        "while True: charge(sys.argv[1], 'a release', 0.3, 1e-6, seeded=False); print('charged')"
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
    charge(path, "first", 1, 1e-6, seeded=False)
    script = (
        "import os, sys; from causal_aim.privacy.account import charge\n"
        "os.fsync = lambda file: os._exit(9); charge(sys.argv[1], 'lost', 1, 1e-6, seeded=False)"
    )
    assert subprocess.run([sys.executable, "-c", script, path]).returncode == 9
    assert [entry.what for entry in charge(path, "second", 1, 1e-6, seeded=False).releases] == [
        "first",
        "second",
    ]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: path.write_text(path.read_text().replace("3.0", "30.0")), "edited or damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:40]), "damaged"),
        (lambda path: path.write_text(path.read_text().replace('"version": 1', '"version": 2')), "upgrade"),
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


def test_a_stored_account_keeps_its_charges():
    account = ca.Account.load(Path(__file__).with_name("version1.account"))
    assert (account.epsilon, [entry.epsilon for entry in account.releases]) == (3, [1, 2])
