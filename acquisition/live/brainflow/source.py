"""A board's samples, for as long as it can be reached."""

import json
from typing import Any

from acquisition.errors import InputError
from acquisition.live.brainflow.address import Board
from acquisition.live.brainflow.connection import presets_of, shim_of, streaming
from acquisition.live.brainflow.families import PLAYBACK
from acquisition.live.brainflow.presets import Preset
from acquisition.live.network import clock, wall_offset_s
from acquisition.live.source import SEARCH_S, Incident, Offset, Opened, Request, Samples, StreamSource
from acquisition.xdf.header import Header

GONE_S = 5.0
"""BrainFlow does not say when a link breaks, so a board that is silent this long is connected again."""
_POLL_S = 0.02
_RETRY_S = 1.0
_OTHER_PRESETS_S = 1.5
"""A preset that has sent nothing by then is switched off, as a Muse's pulse sensor is by default."""


class BrainFlowSource(StreamSource):
    """Reports each of a board's presets that sends as a stream."""

    @classmethod
    def check(cls, request: Request) -> None:
        presets_of(Board.parse(request.address))

    def _run(self) -> None:
        self._board = Board.parse(self.request.address)
        # Once it is known which presets send, every later connection and recorder keeps to those.
        self._recorded_presets: list[int] | None = json.loads(self.request.known.outlet or "null")
        if self._recorded_presets and not self._board.identified:
            text = f"The {self._board.name} was not named, so it cannot be told from another and is no longer recorded."
            self._report(Incident("stream_refused", f"{text} Stop the session, and go on with --resume."))
            return
        shim = shim_of(self._board)
        self._connect_and_record(shim)
        while self._board.identified and not self._stopping.wait(_RETRY_S):
            self._connect_and_record(shim)

    def _connect_and_record(self, shim: Any) -> None:
        try:
            presets = presets_of(self._board)
            with streaming(shim, self._board, presets):
                recorded = self._open(shim, presets)
                if recorded:
                    self._record(shim, recorded)
        except InputError:
            has_never_sent = self._recorded_presets is None
            if has_never_sent and not self._patient:
                raise

    def _open(self, shim: Any, presets: list[Preset]) -> list[Preset]:
        """Wait for the first samples, and announce the presets that are recorded. Return none if stopped first."""
        if self._recorded_presets is not None:
            presets = [preset for preset in presets if preset.number in self._recorded_presets]
        default_sends = self._wait_for_samples(shim, presets[:1], SEARCH_S)
        if default_sends:
            self._wait_for_samples(shim, presets, _OTHER_PRESETS_S)
        if self._stopping.is_set():
            return []
        if not default_sends:
            raise InputError(f"The board {self._board.name} connected, but sent no samples. Switch it off and on.")
        if self._recorded_presets is None:
            presets = _sending(shim, presets)
        self._announce(presets)
        return presets

    def _wait_for_samples(self, shim: Any, presets: list[Preset], longest_s: float) -> bool:
        """Return whether all of these presets have sent something in time."""
        deadline_s = clock() + longest_s
        while _sending(shim, presets) != presets:
            if clock() > deadline_s or self._stopping.wait(_POLL_S):
                return False
        return True

    def _announce(self, presets: list[Preset]) -> None:
        self._recorded_presets = [preset.number for preset in presets]
        headers = tuple(Header(preset.info) for preset in presets)
        self._report(Opened(headers, same_machine=True, outlet=json.dumps(self._recorded_presets)))
        self._report(Offset(clock(), 0.0))

    def _record(self, shim: Any, presets: list[Preset]) -> None:
        """Report samples until the source is stopped, or the board is silent for so long that it must have gone."""
        # A file that was played again would be recorded twice.
        reconnects = self._board.identified and self._board.name != PLAYBACK
        heard_s = clock()
        while not self._stopping.wait(_POLL_S):
            if self._read(shim, presets, last=False):
                heard_s = clock()
            elif reconnects and clock() - heard_s > GONE_S:
                self._report(Incident("stream_lost", f"{presets[0].info.name} has gone. Trying to connect again."))
                return
        self._read(shim, presets, last=True)

    def _read(self, shim: Any, presets: list[Preset], *, last: bool) -> bool:
        """Report the samples that have come, and return whether the default preset had any."""
        chunks = [preset.take(shim.get_board_data(preset=preset.number), last=last) for preset in presets]
        offset_s = wall_offset_s()
        now_s = clock()
        for preset, chunk in zip(presets, chunks, strict=True):
            if len(chunk):
                self._report(Samples(preset.info.name, chunk.times + offset_s, chunk.values, now_s))
        return bool(len(chunks[0]))


def _sending(shim: Any, presets: list[Preset]) -> list[Preset]:
    return [preset for preset in presets if shim.get_board_data_count(preset.number)]
