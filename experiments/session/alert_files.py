"""Checks the files that a protocol's alerts name, and writes into the protocol what a session must record of them."""

from pathlib import Path

from experiments.protocol.protocol import Alerts, Protocol
from experiments.session.alert_sound import read_alert_sound
from experiments.session.yoking import yoked_times

_SUBJECT = "{subject}"


def prepare_alerts(protocol: Protocol, subject: str, *, is_due: bool) -> Protocol:
    """Return the protocol with each sound's digest, and the times of yoked sham alerts.

    For a session that is not yet due, the subject's own partner session need not exist yet.
    """

    def prepared(rules: Alerts) -> Alerts:
        is_yoked_later = _SUBJECT in rules.sham_yoked_to and not is_due
        changes: dict[str, object] = {}
        if "sound" in rules.kinds:
            changes["sound_sha256"] = read_alert_sound(rules).sha256
        if rules.sham_yoked_to and not is_yoked_later:
            path = rules.sham_yoked_to.replace(_SUBJECT, subject)
            changes["sham_yoked_to"] = path
            changes["sham_times_s"] = yoked_times(Path(path), rules.sham_yoked_condition)
        return rules.model_copy(update=changes)

    return protocol.with_alerts(prepared)
