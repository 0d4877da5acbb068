from pathlib import Path

import pytest

from acquisition.errors import InputError
from acquisition.session import Session
from experiments.protocol.detector_to_train import detector_to_train
from experiments.protocol.protocol import Protocol
from experiments.protocol.protocol_file import load_protocol
from experiments.study.folder import start_study
from tests.support import ROOT

DRIVE = {"kind": "drive", "minutes": 5}


def session_of(protocol):
    return Session(Path("s.xdf"), (), metadata={"protocol": protocol.to_document()})


def test_a_new_study_trains_the_detector_that_it_runs(tmp_path):
    protocol = load_protocol(str(start_study(tmp_path)))
    assert detector_to_train([session_of(protocol)]) == protocol.detectors[0].name == "adaptive"


def test_a_protocol_that_names_none_is_stored_without_the_keys_of_format_3():
    protocol = load_protocol("closed-loop")
    assert detector_to_train([session_of(protocol), Session(Path("other.edf"), ())]) is None
    assert "training" not in protocol.to_document()
    assert "commands" not in protocol.to_document()["trigger_box"]
    assert Protocol(blocks=[{"kind": "train"}]).blocks[0].detector == "spectral-regression"


def test_a_train_block_fits_the_same_detector_unless_it_names_its_own():
    protocol = load_protocol(str(ROOT / "tests/fixtures/protocol-3.toml"))
    assert (protocol.blocks[1].detector, protocol.trigger_box.commands) == ("adaptive", "xid")
    assert Protocol.model_validate(protocol.to_document()) == protocol
    own = Protocol(training={"detector": "adaptive"}, blocks=[{"kind": "train", "detector": "gyro-svm"}])
    assert own.blocks[0].detector == "gyro-svm"


def test_sessions_that_disagree_are_refused():
    sessions = [session_of(Protocol(training={"detector": name}, blocks=[DRIVE])) for name in ("adaptive", "eyes")]
    with pytest.raises(InputError, match=r"adaptive \(s.xdf\) and eyes \(s.xdf\). Give --detector"):
        detector_to_train(sessions)


def test_neither_a_protocol_nor_a_session_can_name_a_plug_in_to_train():
    training = {"detector": "theirs.py:Theirs"}
    with pytest.raises(ValueError, match="Name a built-in detector"):
        Protocol(training=training, blocks=[DRIVE])
    with pytest.raises(InputError, match="unknown detector"):
        detector_to_train([Session(Path("s.xdf"), (), metadata={"protocol": {"training": training}})])
