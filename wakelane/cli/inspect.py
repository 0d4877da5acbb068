from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from wakelane.cli import options, terminal
from wakelane.cli.reading import How, reads_recordings


@reads_recordings
def command(
    file: Annotated[Path, Argument(help="A session, any other recording, a label file, or a folder of them.")],
    as_json: options.Json = False,
    events: Annotated[Path | None, Option(metavar="OUT.tsv", help="Write the events to a new file.")] = None,
    draft: Annotated[
        Path | None, Option("--describe", metavar="NEW.toml", help="Write how a table is read, to correct and reuse.")
    ] = None,
    *,
    how: How,
) -> None:
    """Show what a recording holds, and what is wrong with it."""
    from acquisition.files import require_new, write_text
    from acquisition.readers import read_recording
    from experiments.exchange.inspection import describe, describe_folder, holds_several
    from experiments.spreadsheets import write_table

    if draft:
        from acquisition.readers.drafting import draft_description

        write_text(draft, draft_description(file, how))
        terminal.tell("info", f"Wrote {draft}. Correct it, and give it with --description.")
    if events:
        require_new(events)
    elif holds_several(file, how):
        with terminal.progress() as progress:
            found = describe_folder(file, how, progress)
        (terminal.print_json if as_json else _print_folder)(found)
        return
    session = read_recording(file, how)
    found = describe(session)
    if events:
        table = session.events_frame()
        write_table(table.assign(synthetic=True) if session.synthetic else table, events, tabs=True)
    (terminal.print_json if as_json else _print_recording)(found)


def _print_recording(found: Any) -> None:
    from acquisition.channels.kinds import in_brief

    about = [f"subject {found['subject']}"] * bool(found["subject"]) + [f"{found['duration'] / 60:.1f} minutes"]
    print(f"{found['file']}: {', '.join(about + ['SYNTHETIC'] * found['synthetic'])}")
    rows = [
        (s["name"], s["type"], f"{s['rate']:g}", s["samples"], in_brief(s["channels"], s["kinds"], s["units"]))
        for s in found["streams"]
    ]
    if rows:
        terminal.print_table(["stream", "type", "Hz", "samples", "channels"], rows)
    if found["events"]:
        print("Events: " + ", ".join(f"{name} × {count}" for name, count in list(found["events"].items())[:40]))
    terminal.warn(found["warnings"])


def _print_folder(found: Any) -> None:
    rows = [
        (
            Path(one["file"]).relative_to(found["folder"]),
            one["subject"] + " (SYNTHETIC)" * one["synthetic"],
            f"{one['duration'] / 60:.1f}",
            ", ".join(f"{s['type']} {len(s['channels'])} × {s['rate']:g} Hz" for s in one["streams"]),
            sum(one["events"].values()),
        )
        for one in found["recordings"]
    ]
    terminal.print_table(["file", "subject", "minutes", "streams", "events"], rows)
    terminal.warn(f"{Path(one['file']).name}: {text}" for one in found["recordings"] for text in one["warnings"])
    terminal.warn(f"Not read: {one['reason']}" for one in found["unread"])
