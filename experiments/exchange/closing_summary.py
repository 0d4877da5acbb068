"""What the operator is told when a live session ends: what was recorded, how good it is, and how to go on."""

from pathlib import Path

from acquisition.errors import InputError
from acquisition.readers import read_recording
from acquisition.session import Session
from acquisition.streams import DECISIONS, MARKERS
from experiments.events import markers
from experiments.exchange.recording_quality import measure_quality
from experiments.live.plan import Plan
from experiments.study.folder import quoted


def closing_summary(plan: Plan) -> list[str]:
    try:
        session = read_recording(plan.setup.out)
    except InputError as error:
        return [str(error)]
    ends = [event.details.get("reason") for event in session.events if event.name == markers.SESSION_END]
    lines = _recorded(session)
    if "finished" not in ends:
        why = f": {ends[-1]}" if ends else ""
        lines += [f"The session ended early{why}. To go on from there:", f"  {_resume_command(plan)}"]
    return lines


def _recorded(session: Session) -> list[str]:
    sampled = [stream.info.type for stream in session.streams if stream.info.rate_hz and len(stream)]
    if not (streams := [kind for kind in dict.fromkeys(sampled) if kind not in ("", DECISIONS, MARKERS)]):
        return ["No signal was recorded."]
    quality = measure_quality([session])
    facts = [] if quality.clean_eeg_percent is None else [f"{quality.clean_eeg_percent:.0f}% of the EEG is clean"]
    facts += [f"bad channels: {', '.join(quality.bad_channels)}"] * bool(quality.bad_channels)
    facts.append(f"{quality.missing_s:.0f} s are missing" if quality.missing_s >= 1 else "less than 1 s is missing")
    minutes, seconds = divmod(round(session.duration_s), 60)
    return [
        f"Recorded {minutes} min {seconds} s of {', '.join(streams)}.{' SYNTHETIC data.' * quality.synthetic}",
        f"The recording is {quality.grade}: {'; '.join(facts)}.",
    ]


def _resume_command(plan: Plan) -> str:
    """With the options that a session's file does not keep."""
    words = ["wakelane run --resume", quoted(plan.setup.out)]
    words += [f"--detector {quoted(Path(plugin))}" for plugin in plan.setup.plugins]
    words += ["--console"] * bool(plan.console) + ["--headless"] * plan.headless
    return " ".join(words + ["--network lab"] * (plan.network == "lab"))
