import json
import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from wakelane.cli import options, terminal
from wakelane.cli.reading import How, reads_recordings

if TYPE_CHECKING:
    from acquisition.session import Session

_EVENTS_SHOWN = 40
_HEADINGS_SHOWN = 8


@reads_recordings
def command(
    file: Annotated[Path, Argument(help="A session, any other recording, a label file, a folder of them, or a model.")],
    as_json: options.Json = False,
    events: Annotated[
        Path | None,
        Option(
            "--write-events",
            "--events",
            metavar="OUT.tsv",
            help="Write the events to a new file. To read events from a file, give --labels.",
        ),
    ] = None,
    draft: Annotated[
        Path | None, Option("--describe", metavar="NEW.toml", help="Write how a table is read, to correct and reuse.")
    ] = None,
    *,
    how: How,
) -> None:
    """Show what a recording holds, and what is wrong with it."""
    from experiments.exchange.inspection import describe_file, describe_folder, holds_several, is_model_file

    if is_model_file(file) and not (events or draft):
        _show_model_file(file, as_json)
        return
    if events:
        _require_new_events_file(events)
    if draft:
        _write_draft(draft, file, how)
    if not events and holds_several(file, how):
        with terminal.progress() as progress:
            found = describe_folder(file, how, progress)
        print_as_text = _print_folder
    else:
        session, found = describe_file(file, how)
        print_as_text = _print_recording
        if events:
            _write_events(events, session)
    if as_json:
        terminal.print_json(found)
    else:
        print_as_text(found)


def _show_model_file(path: Path, as_json: bool) -> None:
    from acquisition.errors import some
    from experiments.exchange.inspection import describe_model_file

    model = describe_model_file(path)
    if as_json:
        terminal.print_json(model)
        return
    synthetic = ", SYNTHETIC" if model["synthetic"] else ""
    print(f"{path}: a model of {model['detector']} at threshold {model['threshold']:.3g}{synthetic}")
    if model["sessions"]:
        print(f"Trained for {model['target']} at {model['rate']:g} Hz on {some(model['sessions'])}")
        print(f"Subjects: {some(model['subjects'])}")
    terminal.print_table(["setting", "value"], [(key, json.dumps(value)) for key, value in model["settings"].items()])


def _require_new_events_file(path: Path) -> None:
    """Other commands read the file of `--events`, so one that exists was probably meant to be read."""
    from acquisition.errors import InputError
    from acquisition.files import require_new

    if os.path.lexists(path):
        raise InputError(
            f"{path} already exists, and Wakelane never overwrites. In `inspect`, --events is another spelling of "
            f"--write-events. To read events from that file, give --labels {path}; to write them, choose a new name."
        )
    require_new(path)


def _write_events(path: Path, session: Session) -> None:
    from experiments.spreadsheets import write_table

    table = session.events_frame()
    if session.synthetic:
        table = table.assign(synthetic=True)
    write_table(table, path, tabs=True)


def _write_draft(path: Path, file: Path, how: How) -> None:
    from acquisition.files import write_text
    from acquisition.readers.drafting import draft_description

    write_text(path, draft_description(file, how))
    terminal.tell("info", f"Wrote {path}. Correct it, and give it with --description.")


def _print_recording(found: Any) -> None:
    from experiments.study.model_summary import ModelSummary

    about = [f"{found['duration'] / 60:.1f} minutes"]
    if found["subject"]:
        about.insert(0, f"subject {found['subject']}")
    if found["synthetic"]:
        about.append("SYNTHETIC")
    print(f"{found['file']}: {', '.join(about)}")
    if found["streams"]:
        terminal.print_table(["stream", "type", "Hz", "samples", "channels"], list(map(_stream_row, found["streams"])))
    if found["events"]:
        counts = list(found["events"].items())[:_EVENTS_SHOWN]
        print("Events: " + ", ".join(f"{name} × {count}" for name, count in counts))
    for model in found["model_details"]:
        print(f"Model: {ModelSummary(**model).in_words}")
    if found["table"]:
        _print_table_description(found["table"])
    terminal.warn(found["warnings"])


def _stream_row(stream: Any) -> tuple[Any, ...]:
    from acquisition.channels.kinds import in_brief

    channels = in_brief(stream["channels"], stream["kinds"], stream["units"])
    return stream["name"], stream["type"], f"{stream['rate']:g}", stream["samples"], channels


def _print_table_description(table: Any) -> None:
    """Print each guess with its evidence. Columns that were taken alike for one reason share a row."""
    from acquisition.errors import some

    layout = f" in the layout of {table['layout']}" if table["layout"] else ""
    print(f"Read as a table{layout}, from line {table['first_line']}. --describe NEW.toml writes this out to correct.")
    groups: dict[tuple[str, str], list[str]] = {}
    for column in table["columns"]:
        taken_for = f"{column['kind']} ({column['unit']})" if column["unit"] else column["kind"]
        groups.setdefault((taken_for, column["evidence"]), []).append(column["heading"])
    rows = [(some(headings, _HEADINGS_SHOWN), *guess) for guess, headings in groups.items()]
    terminal.print_table(["what", "taken for", "evidence"], [*rows, *_setting_rows(table)])


def _setting_rows(table: Any) -> list[tuple[str, str, str]]:
    settings = {
        "time_unit": ("the unit of time", table["time_unit"]),
        "rate": ("the rate", f"{table['rate']:g} Hz" if table["rate"] else ""),
        "rows": ("the rows", ", ".join(f"{heading}={text}" for heading, text in table["rows"].items())),
    }
    return [(what, value, table["evidence"].get(key, "")) for key, (what, value) in settings.items() if value]


def _print_folder(found: Any) -> None:
    rows = [_folder_row(recording, found["folder"]) for recording in found["recordings"]]
    terminal.print_table(["file", "subject", "minutes", "streams", "events"], rows)
    warnings = []
    for recording in found["recordings"]:
        warnings += [f"{Path(recording['file']).name}: {text}" for text in recording["warnings"]]
    terminal.warn(warnings)
    terminal.warn(found["notes"])


def _folder_row(recording: Any, folder: str) -> tuple[Any, ...]:
    subject = f"{recording['subject']} (SYNTHETIC)" if recording["synthetic"] else recording["subject"]
    streams = ", ".join(f"{s['type']} {len(s['channels'])} × {s['rate']:g} Hz" for s in recording["streams"])
    minutes = f"{recording['duration'] / 60:.1f}"
    return os.path.relpath(recording["file"], folder), subject, minutes, streams, sum(recording["events"].values())
