import numpy as np
import pytest

from acquisition.streams import Chunk, StreamInfo
from experiments.live.console.dashboard import Dashboard, PageCursor, PageHeader
from experiments.live.console.vitals import Vitals
from tests.experiments.measures.physiology.references import beating, blinking, pink_noise

pytestmark = pytest.mark.slow

TIMES = np.arange(60 * 250) / 250
SIGNALS = np.column_stack([pink_noise(60), blinking(np.arange(2.0, 60, 4), 60), beating(np.arange(0.5, 60, 0.8), 60)])
AMPLIFIER = StreamInfo("Amp", "EEG", 250.0, ("Pz", "VEOG", "ECG"), kinds=("eeg", "eog", "ecg"))


def fed(values):
    vitals = Vitals({"EEG": AMPLIFIER})
    for start in range(0, len(values), 50):
        vitals.push("EEG", Chunk(TIMES[: len(values)][start : start + 50], values[start : start + 50]))
    return vitals


def test_the_figures_follow_the_signal_and_go_when_it_stops():
    vitals = fed(SIGNALS)
    figures = vitals.figures(60.0)
    assert figures["heart"] == "75 a minute"
    assert figures["blinks"].startswith("15 a minute, 1") and figures["blinks"].endswith("ms (VEOG)")
    assert figures["spindles"].endswith("a minute (Pz)")
    assert set(vitals.figures(70.0).values()) == {"none clear"}


@pytest.mark.parametrize("samples", [0, 1, 3, 200, 600, 1100, 2100])
def test_the_first_samples_of_a_session_raise_no_error(samples):
    assert fed(SIGNALS[:samples]).figures(samples / 250).keys() == {"heart", "blinks", "spindles"}


def test_a_lead_in_volts_inside_another_stream_gets_a_trace_in_microvolts():
    dashboard = Dashboard(PageHeader("S1", "study", blind=False))
    dashboard.set_streams({"Physio": StreamInfo("Box", "Physio", 250.0, ("ECG",), ("V",), kinds=("ecg",))})
    assert dashboard.sources == {"ECG": "Physio"}
    dashboard.traces["ECG"].push(Chunk(TIMES[:1000], SIGNALS[:1000, 2:] / 1e6))
    frame = dashboard.frame(PageCursor())
    assert 600 < max(frame["traces"]["ECG"][1]) < 1100 and frame["vitals"].keys() == {"heart"}
