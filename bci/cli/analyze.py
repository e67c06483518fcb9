"""`bci analyze KIND`: the offline analyses."""

import typer

app = typer.Typer(
    help="Analyse one person's recordings or a group's, and write a report.\n\n"
    "Example: bci analyze erp recordings/*.xdf --out report",
    no_args_is_help=True,
    rich_markup_mode=None,
)
