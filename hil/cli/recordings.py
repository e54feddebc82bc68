"""The verbs that work on a recording."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option, echo

from flightsw.errors import Aborted, InputError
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
    out = out or (file.with_suffix(".png") if force else unused_path(file.with_suffix(".png")))
    export.check_destination(out, plot.SUFFIXES, force)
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

    _refuse_to_replace(file, out)
    export.save(archive.load(file, run), out, force)
    echo(f"Saved to {out}")


def replay(
    file: options.RecordingFile,
    run: options.Run = "",
    settings: options.Settings = None,
    laws: Annotated[
        list[Path] | None,
        Option("--law", metavar="FILE.py", help="Your own block's file, matched by its name. May be repeated."),
    ] = None,
    out: Annotated[Path | None, Option(metavar="FILE", help="Save the replayed recording, as `export` would.")] = None,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """Feed a recording's sensors and commands to the flight code, and compare the actuator outputs.

    Exit status: 0 bit-identical (or, with --set, compared), 1 they differ, 3 stopped early, as at a gap.
    """
    from groundsw import archive, export, replay
    from hil.cli import report

    if json:
        report.reserve_stdout()
    if out:
        _refuse_to_replace(file, out)
        export.check_destination(out, tuple(export.WRITERS), force)
    overrides = options.overrides(settings)
    result = replay.replay(archive.load(file, run), overrides, laws or ())
    if out:
        export.save(result.recording, out, force)
    if json:
        report.print_json(result.summary())
    else:
        echo(result.describe() + (f"\nSaved to {out}" if out else ""))
    if result.first_difference and not overrides:
        raise Exit(1)
    if result.stopped:
        raise Aborted(f"the replay stopped early: {result.stopped}")


def _refuse_to_replace(file: Path, out: Path) -> None:
    if out.exists() and file.exists() and out.samefile(file):
        raise InputError(f"{out}: is the recording itself. Choose another name.")
