"""What the operator is told when a live session ends: what was recorded, how good it is, and how to go on."""

from pathlib import Path

from acquisition.errors import InputError
from acquisition.readers import read_recording
from acquisition.session import Session
from acquisition.streams import DECISIONS, MARKERS
from experiments.events import markers
from experiments.live.plan import Plan
from experiments.study.folder import quoted
from experiments.study.recording_quality import measure_quality


def closing_summary(plan: Plan) -> list[str]:
    """Read the session back from its file, and describe it in a few lines."""
    try:
        session = read_recording(plan.setup.out)
    except InputError as error:
        return [str(error)]
    lines = _what_was_recorded(session)
    reasons = [event.details.get("reason") for event in session.events if event.name == markers.SESSION_END]
    if "finished" not in reasons:
        why = f": {reasons[-1]}" if reasons else ""
        lines += [f"The session ended early{why}. To go on from there:", f"  {_resume_command(plan)}"]
    return lines


def _what_was_recorded(session: Session) -> list[str]:
    stream_types = _sampled_types(session)
    if not stream_types:
        return ["No signal was recorded."]
    quality = measure_quality([session])
    minutes, seconds = divmod(round(session.duration_s), 60)
    recorded = f"Recorded {minutes} min {seconds} s of {', '.join(stream_types)}."
    if quality.synthetic:
        recorded += " SYNTHETIC data."
    facts = []
    if quality.clean_eeg_percent is not None:
        facts.append(f"{quality.clean_eeg_percent:.0f}% of the EEG is clean")
    if quality.bad_channels:
        facts.append(f"bad channels: {', '.join(quality.bad_channels)}")
    facts.append(f"{quality.missing_s:.0f} s are missing" if quality.missing_s >= 1 else "less than 1 s is missing")
    return [recorded, f"The recording is {quality.grade}: {'; '.join(facts)}."]


def _sampled_types(session: Session) -> list[str]:
    stream_types: list[str] = []
    for stream in session.streams:
        if stream.info.rate_hz and len(stream) and stream.info.type not in ("", DECISIONS, MARKERS, *stream_types):
            stream_types.append(stream.info.type)
    return stream_types


def _resume_command(plan: Plan) -> str:
    """Spell the command that resumes the session, with the options that its file does not keep."""
    words = ["wakelane run --resume", quoted(plan.setup.out)]
    words += [f"--detector {quoted(Path(plugin))}" for plugin in plan.setup.plugins]
    if plan.console:
        words.append("--console")
    if plan.headless:
        words.append("--headless")
    if plan.network == "lab":
        words.append("--network lab")
    return " ".join(words)
