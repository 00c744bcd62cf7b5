"""The real study that comes with the package. README.md beside this file has its source and its credit."""

import gzip
from functools import cached_property
from pathlib import Path

import pandas as pd

from causal_aim.api import load
from causal_aim.atomic import check_target, writing
from causal_aim.errors import InputError
from causal_aim.releases.release import Release
from causal_aim.schema.schema import Schema

FILES = Path(__file__).parent
_TABLE = FILES / "savings.csv.gz"
_PLAIN = ("schema.yaml", "savings.release", "README.md", "LICENSE-wooldridge.txt")


class Example:
    """Does an employer's offer of a 401(k) pension plan raise a household's savings? A survey of 9,275 households."""

    @cached_property
    def table(self) -> pd.DataFrame:
        """The rows. They are public, and stand in for a confidential table."""
        return pd.read_csv(_TABLE)

    @cached_property
    def schema(self) -> Schema:
        """What a holder would declare about them."""
        return Schema.load(FILES / "schema.yaml")

    @cached_property
    def release(self) -> Release:
        """One release of them at ε = 1, as an analyst would get it."""
        return load(FILES / "savings.release")

    def save(self, folder: str | Path, *, force: bool = False) -> None:
        """Write all three as files, with a README.

        Args:
            folder: Where to put them. It is made if it does not exist.
            force: Allows them to replace files of the same names that differ.

        Raises:
            InputError: Such a file is there, or the folder cannot be written. Nothing is written then.
        """
        folder = Path(folder)
        contents = {folder / name: (FILES / name).read_bytes() for name in _PLAIN}
        contents[folder / _TABLE.stem] = gzip.decompress(_TABLE.read_bytes())
        try:
            folder.mkdir(parents=True, exist_ok=True)
            paths = [
                path for path in contents if not (path.is_file() and path.read_bytes() == contents[path])
            ]
        except OSError as error:
            raise InputError(f"cannot use the folder {folder}: {error.strerror}; choose another") from None
        for path in paths:
            check_target(path, force=force)
        for path in paths:
            with writing(path, force=force) as file:
                file.write(contents[path])


def example() -> Example:
    """A real, confounded study to try the package on.

    Returns:
        Its `table`, its `schema`, and a `release` of it.

    Example:
        >>> ca.example().table.groupby("eligible")["income"].median()
        eligible
        no     28318.5
        yes    41886.0
        Name: income, dtype: float64
    """
    return Example()
