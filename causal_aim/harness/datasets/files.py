"""Where benchmark files come from: the package, `CAUSAL_AIM_DATA`, the cache, or a checked download."""

import os
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import pooch

from causal_aim.errors import InputError
from causal_aim.schema.schema import Schema

BUNDLED = Path(__file__).parent / "bundled"
DATA_VARIABLE = "CAUSAL_AIM_DATA"


@cache
def public_schema(name: str) -> Schema:
    return Schema.load(Path(__file__).parent / "schemas" / f"{name}.yaml")


@cache
def checksums() -> dict[str, str]:
    """The SHA-256 of each file that is not bundled."""
    lines = (Path(__file__).parent / "checksums.txt").read_text("utf-8").splitlines()
    return {name: digest for digest, name in map(str.split, lines)}


def github(repository: str, commit: str, path: str) -> str:
    return f"https://raw.githubusercontent.com/{repository}/{commit}/{path}"


def folders() -> list[Path]:
    """The folders to search, in order. Downloads go to the last."""
    named = os.environ.get(DATA_VARIABLE)
    return [*([Path(named)] if named else []), Path(pooch.os_cache("causal-aim"))]


@dataclass(frozen=True, kw_only=True)
class RemoteFile:
    """`name` is the file's path within a data folder."""

    name: str
    url: str
    sha256: str

    def fetch(self) -> Path:
        """A local copy whose checksum is right."""
        paths = [folder / self.name for folder in folders()]
        for path in paths:
            if path.is_file():
                if (found := pooch.file_hash(str(path))) != self.sha256:
                    raise InputError(
                        f"{path} has the wrong checksum (SHA-256 {found}, not {self.sha256}); "
                        f"replace it with {self.url}"
                    )
                return path
        remedy = f"save {self.url} as {paths[0]}, or as {self.name} in a folder that {DATA_VARIABLE} names"
        try:
            return Path(pooch.retrieve(self.url, self.sha256, fname=paths[-1].name, path=paths[-1].parent))
        except OSError as error:
            raise InputError(
                f"{self.name} is missing and could not be downloaded ({type(error).__name__}); {remedy}"
            ) from None
        except ValueError:
            raise InputError(
                f"the download of {self.name} has the wrong checksum (not {self.sha256}); {remedy}"
            ) from None
