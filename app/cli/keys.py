"""`peakbid keys`: create, list and revoke API keys."""

import json
import sys
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from app.db.engine import Database

keys = typer.Typer(no_args_is_help=True, help="Create, list and revoke API keys.")
_Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]


def _database() -> AbstractContextManager["Database"]:
    from app.cli.opening import open_database
    from app.settings import load_settings

    return open_database(load_settings())


@keys.command("create")
def create(
    tenant: Annotated[str, typer.Option(metavar="NAME", help="Whose data the key reaches.")],
    read_only: Annotated[bool, typer.Option("--read-only", help="The key can change nothing.")] = False,
    label: Annotated[str | None, typer.Option(help="A reminder of who holds it.")] = None,
    plant: Annotated[
        str | None,
        typer.Option(metavar="ID", help="Only post this plant's readings, and read its set-points."),
    ] = None,
    as_json: _Json = False,
) -> None:
    """Print a new key, to be sent as `Authorization: Bearer KEY`. Only its hash is stored."""
    from app.services.keys import KeyRequest, create_key
    from solver.core import parse

    access = "read_only" if read_only else "read_write"
    request = parse(KeyRequest, {"tenant": tenant, "access": access, "label": label, "plant_id": plant})
    with _database() as database:
        made = create_key(database, request=request)
    print(made.model_dump_json(indent=2) if as_json else made.key)
    kind = access.replace("_", "-")
    whose = f"plant {plant} of '{tenant}'" if plant else f"'{tenant}'"
    print(f"Made {kind} key {made.id} for {whose}. It cannot be shown again.", file=sys.stderr)
    if made.first:
        print(
            f"Every request now needs a key. What was stored before belongs to '{tenant}'.", file=sys.stderr
        )


@keys.command("list")
def show(
    tenant: Annotated[str | None, typer.Option(metavar="NAME", help="Only this tenant's keys.")] = None,
    as_json: _Json = False,
) -> None:
    """List the keys, without their secrets."""
    from rich.console import Console
    from rich.table import Column, Table
    from rich.text import Text

    from app.services.keys import HOW_TO_MAKE_A_KEY, list_keys

    with _database() as database:
        found = list_keys(database, tenant=tenant)
    if as_json:
        print(json.dumps([key.model_dump(mode="json") for key in found], indent=2))
    elif not found:
        print(f"No keys. Make one with: {HOW_TO_MAKE_A_KEY}", file=sys.stderr)
    else:
        names: tuple[str, ...] = ("tenant", "access", "created", "revoked", "label")
        by_plant = any(key.plant_id for key in found)
        names = (*names, "plant") if by_plant else names
        table = Table(Column("id", no_wrap=True), *(Column(n, overflow="fold") for n in names), box=None)
        for key in found:
            revoked = f"{key.revoked_at:%Y-%m-%d}" if key.revoked_at else ""
            cells = (key.id, key.tenant, key.access, f"{key.created_at:%Y-%m-%d}", revoked, key.label or "")
            table.add_row(*map(Text, (*cells, key.plant_id or "")[: len(names) + 1]))
        Console().print(table)


@keys.command("revoke")
def revoke(
    key_id: Annotated[str, typer.Argument(metavar="ID", help="From `keys list`; or the key itself.")],
    as_json: _Json = False,
) -> None:
    """Revoke a key at once. Its tenant's data stays."""
    from app.services.keys import revoke_key

    with _database() as database:
        key = revoke_key(database, key_id=key_id)
    print(key.model_dump_json(indent=2) if as_json else f"Revoked key {key.id} of '{key.tenant}'.")
