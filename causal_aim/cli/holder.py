"""The work of the commands that see the confidential table."""

import io
import os
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import get_args

from causal_aim import api
from causal_aim.atomic import UnsavedError, check_target, protect_inputs, writing
from causal_aim.errors import InputError, require_choice, require_count
from causal_aim.privacy.account import Account
from causal_aim.schema import limits
from causal_aim.schema.schema import Schema
from causal_aim.schema.spelling import parse_number
from causal_aim.tables.reading.source import ReadOptions
from causal_aim.tables.reading.template import template

Reading = Mapping[str, str | None]


def write_template(
    data: Path,
    treatments: Sequence[str],
    outcomes: Sequence[str],
    output: Path | None,
    force: bool,
    strata: str | None = None,
    **reading: str | None,
) -> None:
    if len(treatments) > 1:
        raise InputError("give --treatment once: one column holds all the arms")
    text = template(data, treatments[0], outcomes, ReadOptions(**reading), strata)
    if output is None:
        _print_utf8(text)
        return
    protect_inputs(output, data)
    with writing(output, force=force) as file:
        file.write(text.encode())
    print(f"Wrote {output}. Fill in its bounds and categories from public knowledge.", file=sys.stderr)


def _print_utf8(text: str) -> None:
    """A schema is UTF-8, also when it is redirected from a console that is not."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    print(text, end="")


def request(
    epsilon: float,
    delta: float | None,
    method: str | None,
    seed: int | None,
    assignments: Sequence[str],
    account: Path | None = None,
) -> api.Request:
    method = api.DEFAULT_METHOD if method is None else method
    # Settings that take objects, such as a ready-made binning, are for the library alone.
    plain = [
        name
        for name, setting in api.settings_of(method).items()
        if {int, float, str, bool} & {setting.annotation, *get_args(setting.annotation)}
    ]
    settings = {}
    for assignment in assignments:
        name, equals, text = assignment.partition("=")
        if not equals:
            raise InputError(f"--set takes NAME=VALUE, such as bins=4, not {assignment!r}")
        if plain:  # a method without settings refuses them all in `Request`
            require_choice(f"setting of {method}:", name.strip(), plain)
        settings[name.strip()] = _setting(text.strip())
    return api.Request(
        epsilon=epsilon, delta=delta, method=method, seed=seed, settings=settings, account=account
    )


def _setting(text: str) -> object:
    number = parse_number(text.lower())
    if number is None:
        return {"true": True, "false": False, "null": None}.get(text.lower(), text)
    return int(number) if number.is_integer() else number


def rehearse(
    request: api.Request,
    schema_path: Path,
    data: Path | None,
    reading: Reading,
    rows: int | None,
    outcome_sds: Sequence[str],
    treated_share: float | None,
    assumptions: Sequence[str],
) -> None:
    from causal_aim.cli.forecast import forecast

    schema = Schema.load(schema_path)
    request.check(schema)
    if (data is None) == (rows is None):
        raise InputError("a dry run needs either the table, to check it and count its rows, or --rows")
    if data is not None:
        rows = api.checked_table(data, schema, counts=True, **reading).n
    n = require_count("rows", rows, least=2, most=limits.ROWS)
    request.caution(after := request.admit(schema, n))
    print(forecast(request, schema, n, outcome_sds, treated_share, assumptions))
    if after:
        print(
            f"The account, for {after.units}, would then have spent epsilon = {after.spent:.3g} of {after.epsilon:g}."
        )


def publish(
    request: api.Request, schema_path: Path, data: Path, reading: Reading, output: Path, force: bool
) -> None:
    protect_inputs(output, data, schema_path, *([Path(request.account)] if request.account else []))
    check_target(output, force=force)
    request.check(schema := Schema.load(schema_path))
    table = api.checked_table(data, schema, _at_a_terminal(), **reading)
    request.caution(request.admit(schema, table.n))
    print(f"Measuring {table.n:,} {schema.units} with {request.method}.", file=sys.stderr)
    try:
        release = request.run(table, output, force)
    except UnsavedError as error:
        print(error.content.decode(), end="", flush=True)
        raise InputError(
            f"{error}. It is on standard output: save that text, and do not make another"
        ) from None
    release.say_if_seeded()
    more = "Another release about the same people would add to epsilon."
    if request.account:
        account = Account.load(request.account)
        more = f"The account has spent epsilon = {account.spent:.3g} of {account.epsilon:g}."
    print(f"Wrote {output}. {more}", file=sys.stderr)
    print(release)  # last, so that a closed pipe hides only this


def write_comparison(
    data: Path,
    path: Path,
    output: Path,
    reading: Reading,
    *,
    copies: int,
    level: float,
    seed: int | None,
    force: bool,
) -> None:
    from causal_aim.comparison.page import render

    protect_inputs(output, data, path)
    check_target(output, force=force)
    release = api.load(path)
    # Nothing is promised here, and a release's schema cannot be edited, so an ID may repeat.
    schema = replace(release.schema, rows_are_people=not release.schema.person)
    table = api.checked_table(data, schema, _at_a_terminal(), **reading)
    if table.n != release.n:
        print(
            f"Caution: the table has {table.n:,} {schema.units}, and the release's had {release.n:,}.",
            file=sys.stderr,
        )
    page, effects = render(table, release, copies, level, seed)
    with writing(output, force=force) as file:
        with suppress(OSError):  # a file system without permissions
            Path(file.name).chmod(0o600)
        file.write(page.encode())
    print(effects.text())
    print(
        f"Wrote {output}. It is confidential, as are these figures: keep both as you keep the table.",
        file=sys.stderr,
    )


def _at_a_terminal() -> bool:
    """Only there are exact counts for the holder's eyes alone. A log keeps them, and so does a notebook.

    A notebook's `!` gives a command a terminal too, but Jupyter marks its kernels with this variable.
    """
    return bool(sys.stderr and sys.stderr.isatty()) and "JPY_PARENT_PID" not in os.environ
