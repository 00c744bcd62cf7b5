"""A file that records every release from the same people, and refuses one that would overspend.

Each release is μ-Gaussian DP, and their μ² add exactly. That holds too when a release is planned from the results of
earlier ones, as long as the total is capped beforehand (Smith and Thakurta, 2022).
"""

import hashlib
import math
import os
import shutil
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path

import msgspec
from filelock import FileLock

from causal_aim.atomic import writing
from causal_aim.errors import InputError, require_number
from causal_aim.privacy.accounting import gaussian_epsilon, gaussian_mu
from causal_aim.privacy.budget import require_budget

FORMAT, VERSION = "causal-aim account", 1

_MOST_BYTES = 2**24
_WAIT_SECONDS = 60
_SLACK = 1 + 1e-10  # less than `gaussian_mu` shaves off, so that one release may take the whole account


@dataclass(frozen=True, kw_only=True)
class Entry:
    """One release. `what` says in words which it was."""

    time: str
    what: str
    epsilon: float
    delta: float
    seeded: bool

    @property
    def mu(self) -> float:
        return gaussian_mu(self.epsilon, self.delta)


@dataclass(frozen=True, kw_only=True)
class Account:
    """One budget for all the releases about the same people, kept in a file.

    Attributes:
        epsilon: The most that they may spend together. `spent` never passes it.
        delta: Their δ together.
        releases: What was charged, and when.

    Example:
        >>> example, _ = ca.example(), ca.Account.create("people.account", epsilon=3, delta=1e-6)
        >>> release = ca.release(example.table, example.schema, epsilon=1.0, account="people.account")
        >>> account = ca.Account.load("people.account")
        >>> round(account.spent, 2), round(account.room(delta=1e-8), 1)
        (0.82, 3.4)
    """

    epsilon: float
    delta: float
    releases: tuple[Entry, ...] = ()

    @classmethod
    def create(cls, path: str | Path, epsilon: float, delta: float) -> "Account":
        """Make an empty account.

        Args:
            path: Its file, on a disk where locks work.
            epsilon: The most that all its releases may spend together.
            delta: Their δ together. Keep it well below 1/n.

        Raises:
            InputError: The file exists. An account is never replaced.
        """
        epsilon, delta = require_budget(epsilon, delta)
        if os.path.lexists(path):
            raise InputError(f"{path} already exists, and an account is never replaced; choose another name")
        account = cls(epsilon=epsilon, delta=delta)
        account._write(Path(path), force=False)
        return account

    @classmethod
    def load(cls, path: str | Path) -> "Account":
        """Read an account as it stands now.

        Args:
            path: Its file.

        Raises:
            InputError: The file is missing, or was edited.
        """
        try:
            with Path(path).open("rb") as file:
                stored = msgspec.json.decode(file.read(_MOST_BYTES), type=_Stored)
            if stored.format != FORMAT or stored.version > VERSION:
                raise InputError(
                    f"it is not an account of version {VERSION}; upgrade causal-aim if it is newer"
                )
            if stored.checksum != stored.account._checksum():
                raise InputError("it was edited or damaged; restore it from a copy that has every release")
            require_budget(stored.account.epsilon, stored.account.delta)
            for entry in stored.account.releases:
                require_budget(entry.epsilon, entry.delta)
            return stored.account
        except FileNotFoundError:
            reason = "there is no such file; `causal-aim account new` makes one"
        except OSError as error:
            reason = str(error.strerror)
        except (msgspec.MsgspecError, UnicodeDecodeError, RecursionError):
            reason = "it is not an account's file, or it is damaged"
        except InputError as error:
            reason = str(error)
        raise InputError(f"cannot use the account {path}: {reason}")

    @property
    def spent(self) -> float:
        """The ε of all the releases together, at the account's δ."""
        return min(gaussian_epsilon(math.sqrt(self._mu_squared), self.delta), self.epsilon)

    def room(self, delta: float) -> float:
        """The largest ε that one more release may have.

        Args:
            delta: That release's δ.
        """
        left = gaussian_mu(self.epsilon, self.delta) ** 2 - self._mu_squared
        return gaussian_epsilon(math.sqrt(max(left, 0)), require_number("delta", delta, above=0, below=1))

    def with_release(self, what: str, epsilon: float, delta: float, seeded: bool) -> "Account":
        time = datetime.now(UTC).strftime("%Y-%m-%d %H:%M UTC")
        epsilon, delta = require_budget(epsilon, delta)
        entry = Entry(time=time, what=what, epsilon=epsilon, delta=delta, seeded=seeded)
        if self._mu_squared + entry.mu**2 > gaussian_mu(self.epsilon, self.delta) ** 2 * _SLACK:
            room = _floored(self.room(delta))
            remedy = (
                f"at that delta it has room for epsilon = {room:g} at most" if room else "it has no room left"
            )
            raise InputError(
                f"a release at epsilon = {epsilon:g} and delta = {delta:.3g} would overspend the account, which has "
                f"spent {self.spent:.3g} of epsilon = {self.epsilon:g}; {remedy}. Nothing was charged"
            )
        return replace(self, releases=(*self.releases, entry))

    def __str__(self) -> str:
        lines = [
            f"budget  epsilon = {self.epsilon:g} at delta = {self.delta:.3g}",
            f"spent   epsilon = {self.spent:.4g}, by {len(self.releases)} release{'s' * (len(self.releases) != 1)}",
            f"room    epsilon = {_floored(self.room(self.delta)):g} for one more, at the same delta",
            *(f"  {e.time}  epsilon = {e.epsilon:g}, delta = {e.delta:.3g}  {e.what}" for e in self.releases),
        ]
        if any(entry.seeded for entry in self.releases):
            lines.append("A release was made with a seed. If it was published, the account promises nothing.")
        return "\n".join(lines)

    @property
    def _mu_squared(self) -> float:
        return math.fsum(entry.mu**2 for entry in self.releases)

    def _checksum(self) -> str:
        return hashlib.sha256(msgspec.json.encode(self)).hexdigest()

    def _write(self, path: Path, *, force: bool) -> None:
        stored = _Stored(FORMAT, VERSION, self, self._checksum())
        with writing(path, force=force) as file:
            with suppress(OSError):  # a new account, or a file system without permissions
                shutil.copymode(path, file.name)
            file.write(msgspec.json.format(msgspec.json.encode(stored)) + b"\n")
        with suppress(OSError):  # Windows cannot open a folder
            folder = os.open(path.parent, os.O_RDONLY)
            try:
                os.fsync(folder)  # so that the new name outlasts a power cut
            finally:
                os.close(folder)


@dataclass(frozen=True)
class _Stored:
    format: str
    version: int
    account: Account
    checksum: str


def _floored(epsilon: float) -> float:
    return math.floor(epsilon * 1000 + 1e-4) / 1000


def charge(path: str | Path, what: str, epsilon: float, delta: float, *, seeded: bool) -> Account:
    """Returns once the charge is on the disk. The lock is the system's, so it goes with a process that dies."""
    Account.load(path)
    real = Path(path).resolve()
    try:
        with FileLock(f"{real}.lock", timeout=_WAIT_SECONDS):
            if real.stat().st_nlink > 1:
                raise InputError(
                    f"the account {path} has a hard link, which would miss the charge; remove that"
                )
            account = Account.load(real).with_release(what, epsilon, delta, seeded)
            account._write(real, force=True)
    except OSError as error:
        raise InputError(f"cannot lock the account {path}: {error}") from None
    return account
