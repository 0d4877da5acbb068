"""Our outlets' ports, in network namespaces that the tests make; and the advice where liblsl is missing."""

import json
import os
import platform
import subprocess
import sys

import pytest

from acquisition.errors import InputError
from acquisition.live import network

# Joins the namespace to a second one by a cable of its own, and tries the outlet's ports from both.
OUTLET_AND_NEIGHBOUR = r"""
import json, subprocess, sys
from xml.etree import ElementTree
from acquisition.live import lsl
from acquisition.streams import StreamInfo

PROBE = '''
import socket, sys
host, data_port, service_port = input().split()
with socket.socket() as tcp, socket.socket(type=socket.SOCK_DGRAM) as udp:
    tcp.settimeout(30), udp.settimeout(30)
    udp.connect((host, int(service_port)))
    udp.send(b"LSL:timedata\\r\\n1 0\\r\\n")
    try:
        answers = bool(udp.recv(999))
    except ConnectionRefusedError:
        answers = False
    print(int(tcp.connect_ex((host, int(data_port))) == 0), int(answers))
'''

def ports_that_answer(host, outlet, elsewhere):
    about = ElementTree.fromstring(outlet._outlet.get_info().as_xml())
    command = [sys.executable, "-c", "print(flush=True)" + PROBE]
    if elsewhere:
        command = ["unshare", "-n", *command]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as probe:
        probe.stdout.readline()
        if elsewhere:
            there = f"nsenter -t {probe.pid} -n"
            subprocess.run(
                f"ip link add v{probe.pid} type veth peer name far netns {probe.pid} && "
                f"ip addr add {host}/24 dev v{probe.pid} && ip link set v{probe.pid} up && "
                f"{there} ip addr add {host}0/24 dev far && {there} ip link set far up",
                shell=True, check=True,
            )
        said = probe.communicate(f"{host} {about.findtext('v4data_port')} {about.findtext('v4service_port')}\n")[0]
    return sum(map(int, said.split()))

info = StreamInfo("Car", "Vehicle", 100, ("position",))
ours = lsl.LslOutlet(info)
lsl.secure_outlet = lambda *_: None
as_liblsl_makes_it = lsl.LslOutlet(info)
print(json.dumps({
    "ours, from here": ports_that_answer("127.0.0.1", ours, False),
    "ours, from elsewhere": ports_that_answer("192.0.2.1", ours, True),
    "liblsl's, from elsewhere": ports_that_answer("198.51.100.1", as_liblsl_makes_it, True),
}))
"""

OUTLETS_UNTIL_REFUSED = """
from acquisition.errors import InputError
from acquisition.live.lsl import LslOutlet
from acquisition.streams import StreamInfo

outlets = []
try:
    for number in range(9):
        outlets.append(LslOutlet(StreamInfo(f"Stream {number}", "EEG", 100, ("Cz",))))
except InputError as error:
    print(len(outlets), error)
"""


def in_namespace(tmp_path, script, more_port_settings=""):
    if sys.platform != "linux" or subprocess.run("unshare -n ip link set lo up", shell=True, check=False).returncode:
        pytest.skip("needs root and `ip`, for a network namespace")
    settings = tmp_path / "lsl.cfg"
    settings.write_text(network.local_settings().replace("PortRange = 96", f"PortRange = 8\n{more_port_settings}"))
    command = ["unshare", "-n", "sh", "-c", 'ip link set lo up && exec "$@"', "-", sys.executable, "-c", script]
    done = subprocess.run(
        command, capture_output=True, text=True, check=False, env=os.environ | {"LSLAPICFG": str(settings)}
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.slow
def test_another_computer_cannot_reach_an_outlet_of_ours_as_it_can_any_other(tmp_path):
    assert json.loads(in_namespace(tmp_path, OUTLET_AND_NEIGHBOUR)) == {
        "ours, from here": 2,
        "ours, from elsewhere": 0,
        "liblsl's, from elsewhere": 2,
    }


@pytest.mark.slow
@pytest.mark.parametrize("setting", ["", "AllowRandomPorts = 0"])
def test_an_outlet_that_finds_no_port_in_the_range_says_so(tmp_path, setting):
    said = in_namespace(tmp_path, OUTLETS_UNTIL_REFUSED, setting)
    assert said.startswith("8 Stream 8 cannot be sent over LSL, because its ports 16572 to 16579 are all in use")


def test_outlets_are_confined_unless_the_user_asks_for_more(monkeypatch, tmp_path):
    monkeypatch.delenv("LSLAPICFG", raising=False)
    assert network.lsl_is_local()
    (tmp_path / "site.cfg").write_text("[multicast]\nResolveScope = site\n")
    with monkeypatch.context() as patch:
        patch.setenv("LSLAPICFG", str(tmp_path / "site.cfg"))
        assert not network.lsl_is_local()
    monkeypatch.setattr(network, "_network", "lab")
    assert not network.lsl_is_local()


@pytest.mark.parametrize(
    ("system", "machine", "libc", "remedy"),
    [
        ("Linux", "x86_64", ("glibc", "2.35"), "force-reinstall"),
        ("Linux", "x86_64", ("glibc", "2.31"), "conda-forge liblsl"),
        ("Linux", "x86_64", ("musl", "1.2"), "conda-forge liblsl"),
        ("Linux", "aarch64", ("glibc", "2.39"), "set PYLSL_LIB"),
        ("Darwin", "arm64", ("", ""), "force-reinstall"),
        ("Windows", "AMD64", ("", ""), "Redistributable"),
    ],
)
def test_without_liblsl_the_remedy_is_one_that_works_on_this_system(monkeypatch, system, machine, libc, remedy):
    monkeypatch.setitem(sys.modules, "pylsl", None)
    monkeypatch.delenv("PYLSL_LIB", raising=False)
    monkeypatch.setattr(platform, "system", lambda: system)
    monkeypatch.setattr(platform, "machine", lambda: machine)
    monkeypatch.setattr(platform, "libc_ver", lambda: libc)
    with pytest.raises(InputError, match=remedy):
        network.liblsl.__wrapped__()
