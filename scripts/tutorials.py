"""Run the code in the README and the tutorials, and check that what they show is what it prints.

    python scripts/tutorials.py [PAGE ...] [--write]

Each page runs in an empty folder: the `causal-aim` lines of its `sh` blocks, and its `python` blocks. A `text` block
right after one is its output. `--write` refreshes those, and the pages' pictures, for which it needs Chrome
or Chromium.
"""

import argparse
import io
import math
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from contextlib import chdir, redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any

import matplotlib

from causal_aim import cli

ROOT = Path(__file__).resolve().parents[1]
PAGES = (
    "README.md",
    "docs/holder-tutorial.md",
    "docs/analyst-tutorial.md",
    "docs/epsilon.md",
    "docs/questions.md",
)

_BLOCK = re.compile(r"```(sh|python)\n(.*?)```\n(?:\n```text\n(.*?)```\n)?", re.DOTALL)
_NUMBER = re.compile(r"-?\d[\d,]*(?:\.\d+)?")
# A page's own release, whose noise is new each time.
_FRESH = re.compile(r"\b(study|tutorial)\.release\b|\breleased\(")


def run(language: str, code: str, names: dict[str, Any]) -> str:
    """What the block prints. In Python, that leaves out the notes on standard error."""
    printed, notes = io.StringIO(), io.StringIO()
    with redirect_stdout(printed), redirect_stderr(printed if language == "sh" else notes):
        if language == "python":
            exec(code, names)
        else:
            for words in (shlex.split(line, comments=True) for line in code.replace("\\\n", "").splitlines()):
                if words[:1] == ["causal-aim"]:
                    _command(words[1:], printed)
    # On a slow machine, long work also reports its progress.
    return re.sub(r"^.* \(\d+ s\)\n", "", printed.getvalue(), flags=re.MULTILINE)


def _command(arguments: list[str], printed: io.StringIO) -> None:
    try:
        cli.main(arguments)
    except SystemExit as stop:
        if stop.code:
            raise RuntimeError(f"causal-aim {shlex.join(arguments)} failed:\n{printed.getvalue()}") from None


def alike(shown: str, printed: str) -> bool:
    """The same words, and numbers that differ by no more than another machine's rounding might make them."""
    if _NUMBER.sub("0", shown).split() != _NUMBER.sub("0", printed).split():
        return False
    for ours, theirs in zip(_NUMBER.findall(shown), _NUMBER.findall(printed), strict=True):
        last_digit = 10.0 ** -len(ours.partition(".")[2])
        values = (float(text.replace(",", "")) for text in (ours, theirs))
        if not math.isclose(*values, rel_tol=0.05, abs_tol=1.01 * last_digit):
            return False
    return True


def check(page: Path, write: bool = False) -> list[str]:
    """Returns the outputs that are not as the page shows them."""
    text, names, stale = page.read_text("utf-8"), dict[str, Any](), []

    def refreshed(block: re.Match[str]) -> str:
        language, code, shown = block.groups()
        printed = run(language, code, names)
        if shown is None:
            return block[0]
        if not (_FRESH.search(code) or alike(shown, printed)):
            stale.append(f"{page.name}: this code\n{code}now prints\n{printed}")
        return f"```{language}\n{code}```\n\n```text\n{printed}```\n"

    matplotlib.use("agg")  # no windows
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        text = _BLOCK.sub(refreshed, text)
        for name in re.findall(r"\(pictures/([\w-]+)\.png\)", text):
            if not (Path(f"{name}.png").exists() or Path(f"{name}.html").exists()):
                stale.append(f"{page.name}: its code makes no picture called {name}")
            elif write:
                _keep_picture(name, page.parent / "pictures" / f"{name}.png")
    if write:
        page.write_bytes(text.encode())
    return [] if write else stale


def _keep_picture(name: str, place: Path) -> None:
    place.parent.mkdir(exist_ok=True)
    if Path(f"{name}.png").exists():
        shutil.copyfile(f"{name}.png", place)
        return
    if not (browser := find_browser()):
        sys.exit(f"error: a picture of {name}.html needs Chrome or Chromium on the PATH")
    command = [*headless(browser, Path("profile").resolve()), "--hide-scrollbars", "--window-size=900,1090"]
    page = Path(f"{name}.html").resolve().as_uri()
    subprocess.run([*command, f"--screenshot={place}", page], check=True, capture_output=True)


def find_browser() -> str | None:
    """Chrome comes first, since Chromium's sandbox does not start on Ubuntu 24.04."""
    names = ("google-chrome", "google-chrome-stable", "chromium", "chromium-browser")
    return next(filter(None, map(shutil.which, names)), None)


def headless(browser: str, profile: Path) -> list[str]:
    """The start of a command that runs the browser with no window and no network."""
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync"
    flags += " --no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    return [browser, *flags.split(), f"--user-data-dir={profile}"]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("pages", nargs="*", type=Path, default=[ROOT / page for page in PAGES])
    parser.add_argument("--write", action="store_true")
    options = parser.parse_args()
    stale = [fault for page in options.pages for fault in check(page.resolve(), options.write)]
    sys.exit("\n".join([*stale, "Refresh them with: python scripts/tutorials.py --write"]) if stale else 0)


if __name__ == "__main__":
    main()
