"""Every request here goes to the test's own server on 127.0.0.1, whatever its headers say."""

import asyncio
import json
import socket
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import aiohttp
import pytest

from experiments.live.console.access import ConsoleAddress, find_address
from experiments.live.console.dashboard import Dashboard, PageHeader
from experiments.live.console.server import LONGEST_MESSAGE, serving
from tests.experiments.live.rig import free_address
from tests.support import refusal

pytestmark = pytest.mark.slow


class Visit:
    def __init__(self, token=""):
        self.address = ConsoleAddress(int(free_address().rpartition(":")[2]), token=token)
        self.dashboard, self.obeyed = Dashboard(PageHeader("S1", "study", False)), []
        self.origin = f"http://127.0.0.1:{self.address.port}"

    def __call__(self, visitor):
        async def run():
            async with (
                asyncio.timeout(90),
                serving(self.address, self.dashboard, self.obeyed.append),
                aiohttp.ClientSession(self.origin) as client,
            ):
                return await visitor(client)

        with ThreadPoolExecutor(1) as thread:
            return thread.submit(lambda: asyncio.run(run())).result()

    def get(self, path, **headers):
        async def visitor(client):
            async with client.get(path, headers=headers) as response:
                return response

        return self(visitor)

    def open_socket(self, path="/socket", **headers):
        async def visitor(client):
            try:
                async with client.ws_connect(path, headers=headers):
                    return 101
            except aiohttp.WSServerHandshakeError as error:
                return error.status

        return self(visitor)


@pytest.fixture
def visit():
    return Visit()


@pytest.mark.parametrize("origin", ["http://other.example", "null", "http://127.0.0.1:1", ""])
def test_another_origin_can_neither_read_nor_drive(visit, origin):
    assert visit.get("/", Origin=origin).status == visit.open_socket(Origin=origin) == 403


def test_the_socket_needs_the_pages_own_origin(visit):
    assert (visit.open_socket(), visit.open_socket(Origin=visit.origin)) == (403, 101)


@pytest.mark.parametrize("token", ["", "secret"])
@pytest.mark.parametrize("name", ["other.example", "127.0.0.1.other.example"])
def test_a_strangers_name_for_this_machine_is_refused(token, name):
    visit = Visit(token)
    host, root = f"{name}:{visit.address.port}", visit.address.root
    assert visit.get(root, Host=host).status == 403
    assert visit.open_socket(f"{root}socket", Host=host, Origin=f"http://{host}") == 403


@pytest.mark.parametrize(("path", "status"), [("/", 200), ("/console.js", 200), ("/..%2Faccess.py", 404)])
def test_every_answer_forbids_framing_and_foreign_content(visit, path, status):
    response = visit.get(path)
    policy = response.headers["Content-Security-Policy"]
    assert response.status == status
    assert "frame-ancestors 'none'" in policy and "default-src 'none'" in policy and "unsafe" not in policy


def test_only_the_lab_network_is_beyond_loopback_and_it_has_a_fresh_token():
    assert ConsoleAddress.on("local", 8750) == ConsoleAddress(8750, "127.0.0.1", "")
    first, second = ConsoleAddress.on("lab", 8750), ConsoleAddress.on("lab", 8750)
    assert len(first.token) >= 20 and first.token != second.token and first.token in first.announcement


def test_an_address_with_a_token_gives_nothing_without_it():
    visit = Visit(ConsoleAddress.on("lab", 1).token)
    root, host = visit.address.root, f"{socket.gethostname()}:{visit.address.port}"
    for wrong in ("/", f"{root[:-2]}/", f"{root[:-1]}x/", "/é/"):
        assert visit.get(wrong).status == visit.open_socket(f"{wrong}socket", Origin=visit.origin) == 403
    assert visit.get(root, Host=host).status == visit.get(root[:-1]).status == 200
    assert visit.open_socket(f"{root}socket", Host=host, Origin=f"http://{host}") == 101


def test_a_malformed_command_is_refused_and_the_next_one_obeyed(visit):
    wrong = [
        *({"command": "rate", "value": value} for value in (5, -1, 1.5, True, "2")),
        *({"command": "note", "text": text} for text in (" ", "x" * 1001, "\ud800", 3)),
        {"command": "seek", "value": float("nan")},
        {"command": "speed", "value": 0},
        {"command": "start", "kind": "exit"},
        {"command": "exit"},
        [],
    ]

    async def visitor(client):
        async with client.ws_connect("/socket", origin=visit.origin) as page:
            for text in [*map(json.dumps, wrong), "{", "[" * 5000]:
                await page.send_str(text)
                assert "refused" in await page.receive_json(), text
            await page.send_json({"command": "rate", "value": 4})
            await page.send_json({"command": "next"})
            await page.receive_json()
            await page.send_str(" " * (LONGEST_MESSAGE + 1))
            return (await page.receive()).data

    assert visit(visitor) == aiohttp.WSCloseCode.MESSAGE_TOO_BIG
    assert [command.model_dump() for command in visit.obeyed] == [{"command": "rate", "value": 4}]


def test_a_page_that_does_not_keep_up_is_sent_nothing_and_holds_up_no_other(visit):
    async def visitor(client):
        async with (
            client.ws_connect("/socket", origin=visit.origin) as slow,
            client.ws_connect("/socket", origin=visit.origin) as brisk,
        ):
            for page, now_s in ((slow, 1), (brisk, 2), (brisk, 3), (brisk, 4), (slow, 5)):
                visit.dashboard.progress = replace(visit.dashboard.progress, now_s=now_s)
                await page.send_json({"command": "next"})
                assert (await page.receive_json())["standing"]["now_s"] == now_s

    visit(visitor)


def test_a_taken_port_is_one_message_before_anything_is_recorded(visit, tmp_path):
    with visit.address.listen():
        options = ["--virtual", "--headless", "--console", "--console-port", visit.address.port]
        message = refusal("run", "--subject", "S1", "--out", tmp_path / "a.xdf", *options)
    assert str(visit.address.port) in message and "--console-port" in message
    assert not list(tmp_path.iterdir())


def test_a_second_console_takes_the_next_usual_port(visit, monkeypatch):
    spare = Visit().address.port
    monkeypatch.setattr("experiments.live.console.access.USUAL_PORTS", [visit.address.port, spare])
    with visit.address.listen():
        assert find_address("local", None).port == spare
