"""The `peakbid` command. A command's module imports what is slow inside the command, to keep --help quick."""

import os
import sys
from importlib.metadata import version
from typing import Annotated, NoReturn

import typer

from app.cli.backtest import backtest
from app.cli.backup import backup, restore
from app.cli.bid import bid
from app.cli.forecast import forecast
from app.cli.keys import keys
from app.cli.migrate import migrate
from app.cli.play import play
from app.cli.read import read
from app.cli.serve import serve
from app.cli.settle import settle
from app.cli.study import study
from app.cli.worker import worker
from app.garbage import collect_seldom
from solver.core import InfeasibleError, InputError, PeakbidError

cli = typer.Typer(
    name="peakbid",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["--help", "-h"]},
)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"peakbid {version('peakbid')}")
        raise typer.Exit


@cli.callback()
def _root(
    _version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Robust peak-regulation bids and settlement for multi-energy virtual power plants."""


# Commands, in the order of --help.
cli.command()(serve)
cli.command()(play)
cli.command()(forecast)
cli.command()(bid)
cli.command()(settle)
cli.command()(study)
cli.command()(read)
cli.command()(backtest)
for _command in (worker, migrate, backup, restore):
    cli.command(rich_help_panel="Deployment")(_command)
cli.add_typer(keys, name="keys", rich_help_panel="Deployment")


def _fail(message: str, status: int) -> NoReturn:
    print(f"error: {message}", file=sys.stderr)
    sys.exit(status)


def main() -> None:
    """Exits with 2 when the input is at fault, and with 1 when anything else is."""
    collect_seldom()
    try:
        cli(prog_name="peakbid")
    except (InputError, InfeasibleError) as error:
        _fail(str(error), 2)
    except PeakbidError as error:
        _fail(str(error), 1)
    except OSError as error:
        _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error), 2)
    except Exception as error:
        if os.environ.get("PEAKBID_LOG_LEVEL", "").lower() == "debug":
            raise
        from app.logs import describe

        _fail(f"{describe(error)}; PEAKBID_LOG_LEVEL=debug shows more", 1)


if __name__ == "__main__":
    main()
