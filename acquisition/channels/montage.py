"""Where electrodes lie on a standard head, for MNE."""

from collections.abc import Sequence

import mne

from acquisition.channels.names import electrode


def standard_montage(labels: Sequence[str]) -> mne.channels.DigMontage | None:
    """The 10–05 positions, under the labels as they are spelled. Of two at one site, the first gets it.

    None unless at least half are sites: a cap that is numbered in banks also has an A1 and a C3, elsewhere.
    """
    renamed = "colin27_1005" in mne.channels.get_builtin_montages()  # newer releases of MNE
    head = mne.channels.make_standard_montage("colin27_1005" if renamed else "standard_1005").get_positions()
    free = {name.casefold(): position for name, position in head["ch_pos"].items()}
    known = [label for label in labels if electrode(label) in free]
    if not known or 2 * len(known) < len(labels):
        return None
    placed = {}
    for label in known:
        if electrode(label) in free:
            placed[label] = free.pop(electrode(label))
    return mne.channels.make_dig_montage(**(head | {"ch_pos": placed}))
