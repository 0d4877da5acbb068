from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from wakelane.cli import options, terminal
from wakelane.cli.reading import How, reads_recordings

_MOST_CHANNELS = 4
_MOST_SESSIONS = 2


@reads_recordings
def command(
    folder: Annotated[Path, Argument(help="A study's folder or protocol, or any folder of recordings.")] = Path(),
    as_json: options.Json = False,
    unblind: Annotated[bool, Option("--unblind", help="Show a blinded study's names, and their codes.")] = False,
    *,
    how: How,
) -> None:
    """Show who has done what, how good each recording is, and what is left."""
    from experiments.live.running import under_way
    from experiments.study.status import study_status

    being_recorded = {Path(session.file) for session in under_way()}
    with terminal.progress() as progress:
        status = study_status(folder, how, unblind=unblind, being_recorded=being_recorded, progress=progress)
    if as_json:
        terminal.print_json(status)
        return
    _print_filled([_subject_row(subject) for subject in status["subjects"]])
    _print_filled([_session_row(session) for session in status["sessions"]])
    _print_filled(_model_rows(status["sessions"]))
    print(_summary(status))
    terminal.warn(status["warnings"])


def _print_filled(rows: list[dict[str, str]]) -> None:
    """Print a table without its empty columns, which would only crowd a narrow terminal."""
    columns = {}
    for name in rows[0] if rows else ():
        cells = [row[name] for row in rows]
        if any(cells):
            columns[name] = cells
    if columns:
        terminal.print_table(list(columns), [list(row) for row in zip(*columns.values(), strict=True)])
        print()


def _subject_row(subject: Any) -> dict[str, str]:
    return {
        "subject": subject["subject"],
        "group": subject["group"],
        "done": "; ".join(subject["done"]),
        "left": "; ".join(subject["left"]),
        "excluded": subject["exclude"],
    }


def _session_row(session: Any) -> dict[str, str]:
    quality = session["quality"]
    remarks = _state_remarks(session)
    if quality:
        remarks += _quality_remarks(quality)
    if session["synthetic"]:
        remarks.append("SYNTHETIC")
    return {
        "session": session["name"],
        "subject": session["subject"],
        "condition": session["condition"] or session["extra_visit"],
        "min": f"{quality['minutes']:.1f}" if quality else "",
        "quality": _grade(quality) if quality else "",
        "remarks": "; ".join(remarks),
    }


def _model_rows(sessions: list[Any]) -> list[dict[str, str]]:
    """Return a row for each subject's model, with the sessions that count in which it ran."""
    sessions_by_model: dict[tuple[str, str, str], list[Any]] = {}
    models: dict[tuple[str, str, str], Any] = {}
    for session in sessions:
        if session["exclude"]:
            continue
        for model in session["models"]:
            key = (session["subject"], model["label"], model["digest"])
            models.setdefault(key, model)
            sessions_by_model.setdefault(key, []).append(session)
    return [_model_row(model, sessions_by_model[key]) for key, model in models.items()]


def _model_row(model: Any, sessions: list[Any]) -> dict[str, str]:
    from acquisition.errors import some

    if model["trained_on_the_spot"]:
        trained_on = "the session itself"
    else:
        trained_on = some(model["sessions"], _MOST_SESSIONS)
    return {
        "subject": sessions[0]["subject"],
        "model": model["label"],
        "trained on": trained_on,
        "threshold": f"{model['threshold']:.3g}",
        "ran in periods": ", ".join(str(session["period"] or session["name"]) for session in sessions),
    }


def _grade(quality: Any) -> str:
    if quality["clean_eeg_percent"] is None:
        return str(quality["grade"])
    return f"{quality['grade']} {quality['clean_eeg_percent']:.0f}%"


def _state_remarks(session: Any) -> list[str]:
    remarks = []
    if session["state"] != "complete":
        remarks.append(session["state"])
    if session["exclude"] == session.get("error"):
        remarks.append("left out")  # the reason is long, and is among the warnings
    elif session["exclude"]:
        remarks.append(f"left out: {session['exclude']}")
    if len(session["files"]) > 1:
        remarks.append(f"{len(session['files'])} runs")
    if session["overruled"]:
        remarks.append("overruled")
    return remarks


def _quality_remarks(quality: Any) -> list[str]:
    remarks = []
    channels = quality["bad_channels"]
    if len(channels) > _MOST_CHANNELS:
        channels = [*channels[:_MOST_CHANNELS], "…"]
    if channels:
        remarks.append(f"faulty: {', '.join(channels)}")
    if quality["missing_s"] >= 1:
        remarks.append(f"{quality['missing_s']:.0f} s missing")
    return remarks


def _summary(status: Any) -> str:
    counted = [session for session in status["sessions"] if not session["exclude"]]
    subjects = {session["subject"] for session in counted}
    sessions = "SYNTHETIC session(s)" if status["synthetic"] else "session(s)"
    sentences = [f"{len(counted)} {sessions} of {len(subjects)} subject(s) count."]
    left = status["sessions_left"]
    if left or (left == 0 and counted):
        sentences.append(f"{left} session(s) are left.")
    if status["copies"]:
        sentences.append(f"{len(status['copies'])} backup(s) and export(s) are not shown.")
    return " ".join([*sentences, *_about_the_design(status)])


def _about_the_design(status: Any) -> list[str]:
    sentences = []
    if status["subjects_to_enrol"]:
        sentences.append(f"{status['subjects_to_enrol']} more subject(s) are to be enrolled.")
    if status["synthetic"] and status["protocol"]:
        sentences.append("A person starts the schedule afresh.")
    if status["blind"]:
        sentences.append("The study is blind, so these are codes.")
    if status["codes"]:
        codes = ", ".join(f"{code} is {name}" for name, code in status["codes"].items())
        sentences.append(f"Codes: {codes}.")
    return sentences
