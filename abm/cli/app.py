"""The commands, in the order that --help lists them."""

from typing import Annotated

import typer

from abm import __version__
from abm.cli import (
    calibrate,
    compare,
    costs,
    country,
    listing,
    path,
    replicate,
    report,
    run,
    sensitivity,
    show,
    solve,
    summary,
    sweep,
    targets,
)
from abm.cli.printing import forget_notes

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"hiv-abm {__version__}")
        raise typer.Exit


@app.callback()
def _abm(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """An agent-based simulator of HIV in which people choose. A research model, not a forecast."""
    forget_notes()


app.command("list")(listing.list_scenarios)
app.command()(show.show)
app.command()(solve.solve)
app.command()(path.path)
app.command()(run.run)
app.command()(summary.summary)
app.command()(report.report)
app.command()(compare.compare)
app.command()(sweep.sweep)
app.command()(replicate.replicate)
app.command()(targets.targets)
app.command()(country.country)
app.command()(calibrate.calibrate)
app.command()(sensitivity.sensitivity)
app.command()(costs.costs)

for _command in app.registered_commands:
    # Given a summary, the list of commands wraps it; left to make one, it cuts it short to fit a line.
    _command.short_help = " ".join((_command.callback.__doc__ or "").partition("\n\n")[0].split())
