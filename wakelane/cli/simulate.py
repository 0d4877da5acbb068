from typing import Annotated

from typer import Option

from wakelane.cli import options, questions, terminal


def command(
    subject: Annotated[str, Option(metavar="ID", help="Fixes the person's traits.")],
    protocol: options.ProtocolName = None,
    condition: options.Condition = None,
    group: options.Group = None,
    yes: options.Yes = False,
    seed: Annotated[
        int | None, Option(metavar="N", help="Fixes the day. Left out, 1; in a design, one for each session.")
    ] = None,
    minutes: options.Minutes = None,
    out: options.SessionOut = None,
    models: options.Models = None,
    detectors: options.Detectors = None,
    settings: options.Settings = None,
    baseline: options.Baseline = None,
    follow: options.Follow = None,
    headset: options.Headset = False,
    ignore_alerts: Annotated[bool, Option("--ignore-alerts", help="A participant whom alerts do not rouse.")] = False,
) -> None:
    """Record a virtual participant's session, at full speed."""
    from experiments.session.scheduled import default_protocol, set_up_scheduled
    from experiments.session.setup import Virtual
    from experiments.session.simulation import simulate

    setup, plan = set_up_scheduled(
        protocol or default_protocol(),
        subject,
        seed,
        out,
        condition=condition,
        group=group,
        changes={"alerts": {"follow": follow}},
        minutes=minutes,
        virtual=Virtual(responds_to_alerts=not ignore_alerts, headset=headset),
        models=models or [],
        detectors=detectors or [],
        settings=options.detector_settings(settings),
        baseline=baseline,
    )
    questions.settle(plan.questions, ask=False, yes=yes)
    for note in plan.notes:
        terminal.tell("info", note)
    with terminal.progress() as progress:
        terminal.warn(simulate(setup, progress))
    terminal.warn(plan.enter(setup.out, synthetic=True))
    length = f"{setup.protocol.minutes:.3g} minutes of " if setup.protocol.minutes else ""
    print(f"Wrote {setup.out}: {length}synthetic data.")
