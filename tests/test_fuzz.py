"""Whatever the bytes, a result or an InputError."""

import io
import json
import re
from contextlib import suppress
from pathlib import Path
from random import Random
from xml.sax.saxutils import escape, unescape

import edfio
import numpy as np
import pytest

from acquisition.errors import InputError
from acquisition.live.zeromq import wire
from acquisition.streams import Chunk, Event, StreamInfo
from acquisition.timing.fitting import Line
from acquisition.timing.timeline import Piece
from acquisition.xdf.chunks import MAGIC, pack_length, unpack_length
from acquisition.xdf.header import Header, Timing
from acquisition.xdf.session_writer import MARKER_DETAILS, SessionWriter
from detectors.core.model import load_model
from detectors.core.pipeline import Pipeline
from experiments.exchange.inspection import describe
from experiments.protocol.protocol_file import BUILT_IN, load_protocol
from tests.acquisition.readers.builders import eeg, read, signal, write_edf
from tests.acquisition.readers.test_biopac import write_acq
from tests.acquisition.readers.test_pvt import TABLES as PVT_TABLES
from tests.fuzzing import ROUNDS, altered, damaged

pytestmark = pytest.mark.slow

FIXTURES = Path(__file__).with_name("fixtures")
INFO = StreamInfo("amp", "EEG", 100, ("Cz", "Pz"), ("microvolts",) * 2)
DETAILS = {"marker": "a", "duration_s": 1.0, "details": {"value": 3, "stream": "amp"}}
LABELS = (
    "onset,duration,label,value\n1.5,2,a,3\n10,-1,b,\n20,1,KSS,7\n",
    "subject;time;kss\nP1;0:10;3\nP1;0:20;4,5\nP2;0:10;8\n",
    "start\tend\tlabel\n2020-01-01 00:00:10\t01/01/2020 00:00:20\ta\n",
    "epoch,stage\n1,W\n2,N1\n3,2\n",
    "0 W\n10 N1\n20 REM\n",
    'session,from,to,wakelane\n1,0:00:01,0:00:02,"{""name"":""a""}"\n2,0:00:03,0:00:04,\n',
)


def survive(attempt, refusal=InputError):
    for seed in range(ROUNDS):
        try:
            with suppress(refusal):
                attempt(Random(seed))
        except Exception as error:
            error.add_note(f"with the seed {seed}")
            raise


def look_at(path, content, recording=None, **options):
    path.write_bytes(content)
    session = read(recording, events=path, **options) if recording else read(path, **options)
    json.dumps(describe(session))
    session.events_frame()


def xdf(details=DETAILS):
    writer = SessionWriter.begin(file := io.BytesIO(), {"subject": "A", "protocol": {"name": "a"}})
    ours, theirs = (writer.xdf.add_stream(Header(INFO, timing)) for timing in (Timing(rate_hz=100.0), None))
    for second in range(3):
        for number in (ours, theirs):
            writer.xdf.add_samples(number, second + np.arange(20) / 100, eeg(20))
            writer.xdf.add_offset(number, second, 0.001)
        writer.add_live_times(ours, Piece(20 * second, 20, Line(20 * second, second, 0.01)))
        writer.flush()
    writer.add_event(Event(1.0, "a"))
    writer.xdf.add_samples(writer.declare(MARKER_DETAILS), np.ones(1), np.array([[json.dumps(details)]], object))
    writer.finish()
    return file.getvalue()


def within_a_chunk(content, random):
    """One chunk is changed and its length mended, so that the damage gets past the scanner."""
    chunks, at = [], len(MAGIC)
    while at < len(content):
        length, start = unpack_length(content, at)
        chunks.append(content[start : (at := start + length)])
    chunk = chunks[place := random.randrange(len(chunks))]
    if (found := re.search(rb"<wakelane>(.*)</wakelane>", chunk)) and random.random() < 0.7:
        notes = altered(json.loads(unescape(found[1].decode())), random)
        chunks[place] = chunk.replace(found[1], escape(json.dumps(notes)).encode())
    else:
        chunks[place] = chunk[:6] + damaged(chunk[6:], random)
    return MAGIC + b"".join(pack_length(len(chunk)) + chunk for chunk in chunks)


@pytest.mark.parametrize("damage", [damaged, within_a_chunk, lambda _, random: xdf(altered(DETAILS, random))])
def test_xdf(tmp_path, damage):
    sound = xdf()
    survive(lambda random: look_at(tmp_path / "a.xdf", damage(sound, random)))


@pytest.mark.skipif(np.lib.NumpyVersion(np.__version__) < "2.2.0", reason="this NumPy mishandles MNE's arrays of text")
@pytest.mark.parametrize("within", [1024, None])
def test_edf(tmp_path, within):
    signals = [signal(eeg(150, 1)[:, 0], 50), signal([1, 2, 3], 1, "Temp")]
    notes = {
        "annotations": [edfio.EdfAnnotation(1, 1, "BAD_gap")],
        "recording": edfio.Recording(equipment_code="Wakelane"),
    }
    sound = write_edf(tmp_path / "a.edf", signals, **notes).read_bytes()
    forms = (sound, sound.replace(b"EDF+C", b"EDF+D"))
    survive(lambda random: look_at(tmp_path / "a.edf", damaged(random.choice(forms), random, within)))


@pytest.mark.parametrize("alone", [True, False])
def test_label_tables(tmp_path, alone):
    recording = None if alone else write_edf(tmp_path / "P1.edf", [signal(eeg(1800, 1)[:, 0], 20)])

    def attempt(random):
        options = random.choice(
            ({}, {}, {"epoch_s": 30}, {"label_times": "h:mm"}, {"label_columns": ("a", "time", "b")})
        )
        look_at(tmp_path / "x_labels.csv", damaged(random.choice(LABELS).encode(), random), recording, **options)

    survive(attempt)


def test_biopac(tmp_path):
    sound = write_acq(tmp_path / "a.acq", [("EEG", "uV", eeg(2500, 1)[:, 0], 2)], [(5, "a")]).read_bytes()
    survive(lambda random: look_at(tmp_path / "a.acq", damaged(sound, random, 2200)))


def test_tables_of_vigilance_trials(tmp_path):
    tables = [text.encode() for text in PVT_TABLES.values()]
    survive(lambda random: look_at(tmp_path / "pvt.csv", damaged(random.choice(tables), random)))


def test_the_wire():
    infos = {"amp": INFO, "marks": StreamInfo("marks", "Markers", 0, ("m",), format="string")}
    messages = [[wire.pack_streams(list(infos.values()))]]
    messages += [wire.pack_samples(INFO, 0, Chunk(np.arange(3.0), eeg(3)))]
    messages += [wire.pack_samples(infos["marks"], 0, Chunk(np.ones(1), np.array([["a"]], object)))]

    def attempt(random):
        frames = list(random.choice(messages))
        if random.random() < 0.5:
            frames[0] = json.dumps(altered(json.loads(frames[0]), random)).encode()
        else:
            frames[place] = damaged(frames[(place := random.randrange(len(frames)))], random)
        header = wire.unpack(frames)
        wire.unpack_streams(header) if header["kind"] == "streams" else wire.unpack_samples(header, frames, infos)

    survive(attempt, wire.WireError)


@pytest.mark.parametrize("name", ["model-1.json", "model-1-adaptive.json"])
def test_models(tmp_path, name):
    sound = json.loads((FIXTURES / name).read_bytes())
    streams = {"EEG": StreamInfo("amp", "EEG", 250, ("Fp1", "Fp2", "Fz", "Cz", "Pz", "Oz", "O1", "O2"))}

    def attempt(random):
        part = random.choice(("settings", "training", "parameters", None))
        document = {**sound, part: altered(sound[part], random)} if part else altered(sound, random)
        content = json.dumps(document).encode()
        (tmp_path / name).write_bytes(damaged(content, random, 600) if random.random() < 0.2 else content)
        Pipeline("fuzzed", load_model(tmp_path / name), streams)

    survive(attempt)


def test_protocols(tmp_path):
    sound = [path.read_bytes() for path in (*BUILT_IN.values(), FIXTURES / "protocol-1.toml")]

    def attempt(random):
        content = random.choice(sound)
        value = random.choice(list(re.finditer(rb"(?m)^\w+ = (.*)$", content)))
        other = json.dumps(altered(0, random)).replace("NaN", "nan").replace("Infinity", "inf").replace(":", " =")
        changed = content[: value.start(1)] + other.encode() + content[value.end(1) :]
        (tmp_path / "a.toml").write_bytes(random.choice((changed, damaged(content, random))))
        load_protocol(str(tmp_path / "a.toml")).to_document()

    survive(attempt)
