import socket
import sys

import pytest
import zmq

from experiments.live import messages
from experiments.live.bus import Addresses


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can reserve a port for another process")
def test_a_session_s_port_is_kept_from_others_until_its_process_listens():
    addresses = Addresses.free()
    with socket.socket() as other, pytest.raises(OSError, match="in use"):
        other.bind(("127.0.0.1", addresses.ports[messages.RECORDER]))
    with zmq.Context() as context, context.socket(zmq.PULL) as inbox:
        inbox.bind(addresses.url(messages.RECORDER))
