"""The verbs that work on a recording."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, echo

from flightsw.errors import InputError
from flightsw.files import unused_path
from hil.cli import options


def plot(
    file: options.RecordingFile,
    signals: Annotated[
        list[str] | None, Argument(metavar="[SIGNAL]...", help="What to draw. The main signals if left out.")
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="A .png, .svg or .pdf. Beside the recording if left out.")
    ] = None,
    run: options.Run = "",
    force: options.Force = False,
) -> None:
    """Draw a recording."""
    from groundsw import archive, export, plot

    recording = archive.load(file, run)
    if out:
        export.check_destination(out, plot.SUFFIXES, force)
    out = out or (file.with_suffix(".png") if force else unused_path(file.with_suffix(".png")))
    plot.plot(recording, out, signals or ())
    echo(f"Saved to {out}")


def export(
    file: options.RecordingFile,
    out: Annotated[Path, Option(metavar="FILE", help="A .csv, .mcap or .db; or .xml for the dictionary as XTCE.")],
    run: options.Run = "",
    force: options.Force = False,
) -> None:
    """Write a recording in another format."""
    from groundsw import archive, export

    if out.exists() and file.exists() and out.samefile(file):
        raise InputError(f"{out}: is the recording itself. Choose another name.")
    export.save(archive.load(file, run), out, force)
    echo(f"Saved to {out}")
