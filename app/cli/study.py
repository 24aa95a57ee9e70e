"""`peakbid study`."""

from pathlib import Path
from typing import Annotated

import typer

_Numbers = str | None


def study(
    case: Annotated[
        Path | None,
        typer.Argument(metavar="[CASE]", help="JSON or YAML. Without it, the sunny and cloudy examples."),
    ] = None,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FOLDER", help="For the tables and the figures.")
    ] = Path("study"),
    only: Annotated[
        str | None,
        typer.Option(
            metavar="PARTS",
            help="Some of resources (Table 4), trading (Table 5, Figures 4-8) and budgets (Figure 9).",
        ),
    ] = None,
    draws: Annotated[int | None, typer.Option(help="Made-up days at each error level (200).")] = None,
    seed: Annotated[int | None, typer.Option(help="Of the draws (0).")] = None,
    errors: Annotated[
        _Numbers, typer.Option(metavar="SHARES", help="Forecast error levels (0,0.05,0.1,0.2,0.3).")
    ] = None,
    budgets: Annotated[
        _Numbers, typer.Option(metavar="HOURS", help="The budgets Γ to sweep (0,2,4,8,12,18,24).")
    ] = None,
    paper_gap: Annotated[float | None, typer.Option(help="The gap of the paper bids (0.01).")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print everything as one document.")] = False,
) -> None:
    """Make the paper's tables and figures for a case: what flexibility is worth, and what caution costs."""
    from app.cli import study_run, study_view
    from app.cli.inputs import note

    options = study_run.options_of(
        only=only, draws=draws, seed=seed, errors=errors, budgets=budgets, paper_gap=paper_gap
    )
    cases = study_run.cases_of(case)
    study_run.make_folder(output)
    studied = study_run.run(cases, options)
    if as_json:
        typer.echo(study_view.as_json(studied).encode())
    else:
        study_view.show(studied)

    from app.reports.study_plots import figures

    files = study_view.csv_tables(studied) | figures(studied)
    for name, data in files.items():
        (output / name).write_bytes(data)
    note(f"Saved in {output}: {', '.join(files)}")
