"""The public names that the OpenAPI schema does not hold, as a tree that may only grow."""

import inspect

import typer.main

import peakbid
import solver
from app.cli.main import cli
from app.settings import Settings


def public_names():
    return {
        "peakbid": _command(typer.main.get_command(cli)),
        "settings": dict.fromkeys(Settings.model_fields, True),
        "python": {
            f"{package.__name__}.{name}": _python(getattr(package, name))
            for package in (peakbid, solver)
            for name in getattr(package, "__all__", ())
        },
    }


def _command(command):
    flags = {f: True for p in command.params for f in (*p.opts, *p.secondary_opts) if f.startswith("-")}
    return flags | {name: _command(child) for name, child in getattr(command, "commands", {}).items()}


def _python(thing):
    if inspect.isfunction(thing):
        parameters = enumerate(inspect.signature(thing).parameters.values())
        return {p.name: place if p.kind == p.POSITIONAL_OR_KEYWORD else "keyword" for place, p in parameters}
    if not inspect.isclass(thing):
        return {}
    ours = [each for each in thing.__mro__[::-1] if each is thing or each.__module__.startswith("peakbid.")]
    members = {name: value for each in ours for name, value in vars(each).items()}
    own = {n: v for n, v in members.items() if n == "__init__" or not n.startswith(("_", "model_"))}
    return {name: _python(value) for name, value in own.items()} | {
        name: {} for name in getattr(thing, "model_fields", ())
    }
