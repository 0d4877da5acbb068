"""Serves the page and its WebSocket.

A page asks for each frame, and is sent only what is new to it. So a slow or dead browser fills no queue.
"""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from pathlib import Path

from aiohttp import WSMsgType, web
from aiohttp.typedefs import Handler

from acquisition.errors import InputError
from experiments.live.console.access import ConsoleAddress
from experiments.live.console.commands import Command, parse_command
from experiments.live.console.dashboard import Dashboard, PageCursor

FRAME_S = 0.1
"""A page gets at most one frame in this time."""
MOST_PAGES = 16
"""Every open page costs time on the computer that also records."""
LONGEST_MESSAGE = 8192
"""This many bytes hold the longest note, in any script."""
_PING_EVERY_S = 20
"""Pings find the pages whose device has gone to sleep or left the network."""
_BETWEEN_COMMANDS_S = FRAME_S / 5
"""With this pause after each command, no page can flood the session with markers."""
_CLOSING_S = 0.5
"""At the end, a page that does not answer is waited for no longer than this."""
_PAGE_FOLDER = Path(__file__).with_name("page")
# Windows takes these from its registry, where they are often wrong.
_CONTENT_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_SECURITY_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "X-Frame-Options": "DENY",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


@asynccontextmanager
async def serving(
    address: ConsoleAddress, dashboard: Dashboard, obey: Callable[[Command], None]
) -> AsyncIterator[None]:
    """Serve the dashboard for as long as the context lasts. On leaving, each page is sent one last frame.

    `obey` carries out a page's command, or turns it down with an InputError.
    """
    server = _Server(address, dashboard, obey)
    app = web.Application(middlewares=[server.check_request], client_max_size=LONGEST_MESSAGE)
    app.on_response_prepare.append(_add_headers)
    app.on_shutdown.append(server.close_pages)
    app.router.add_get(f"{address.root}socket", server.serve_socket)
    app.router.add_get(address.root + "{name:.*}", server.send_file)
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=_CLOSING_S)
    await runner.setup()
    try:
        await web.SockSite(runner, address.listen()).start()
        yield
    finally:
        await runner.cleanup()


async def _add_headers(_: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_SECURITY_HEADERS)


class _Server:
    def __init__(self, address: ConsoleAddress, dashboard: Dashboard, obey: Callable[[Command], None]) -> None:
        self._address = address
        self._dashboard = dashboard
        self._obey = obey
        self._pages: dict[web.WebSocketResponse, PageCursor] = {}
        self._files: dict[str, Path] = {}  # only these are served, so no request can name another path
        for path in _PAGE_FOLDER.rglob("*"):
            if path.suffix in _CONTENT_TYPES:
                self._files[path.relative_to(_PAGE_FOLDER).as_posix()] = path

    @web.middleware
    async def check_request(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        host = request.headers.get("Host", "")
        origin = request.headers.get("Origin")
        refusal = self._address.refusal(request.path, host, origin, needs_origin="Upgrade" in request.headers)
        if refusal:
            raise web.HTTPForbidden(text=refusal)
        if f"{request.path}/" == self._address.root:
            raise web.HTTPFound(self._address.root)
        return await handler(request)

    async def send_file(self, request: web.Request) -> web.Response:
        path = self._files.get(request.match_info["name"] or "index.html")
        if path is None:
            raise web.HTTPNotFound
        return web.Response(body=path.read_bytes(), content_type=_CONTENT_TYPES[path.suffix], charset="utf-8")

    async def serve_socket(self, request: web.Request) -> web.WebSocketResponse:
        if len(self._pages) >= MOST_PAGES:
            raise web.HTTPServiceUnavailable(text=f"{MOST_PAGES} pages are open already. Close one.")
        page = web.WebSocketResponse(
            heartbeat=_PING_EVERY_S, max_msg_size=LONGEST_MESSAGE, compress=False, timeout=_CLOSING_S
        )
        await page.prepare(request)
        self._pages[page] = PageCursor()
        frame_is_wanted = asyncio.Event()
        sender = asyncio.create_task(self._send_frames(page, frame_is_wanted))
        try:
            with suppress(ConnectionError):
                async for message in page:
                    if message.type != WSMsgType.TEXT:
                        break
                    await self._take_command(page, message.data, frame_is_wanted)
        finally:
            sender.cancel()
            del self._pages[page]
        return page

    async def _take_command(self, page: web.WebSocketResponse, text: str, frame_is_wanted: asyncio.Event) -> None:
        try:
            command = parse_command(text)
            if command.command == "next":
                frame_is_wanted.set()
            else:
                self._obey(command)
        except InputError as error:
            await page.send_json({"refused": str(error)})
        await asyncio.sleep(_BETWEEN_COMMANDS_S)

    async def _send_frames(self, page: web.WebSocketResponse, frame_is_wanted: asyncio.Event) -> None:
        with suppress(ConnectionError):
            while await frame_is_wanted.wait():
                frame_is_wanted.clear()
                await page.send_json(self._dashboard.frame(self._pages[page]))
                await asyncio.sleep(FRAME_S)

    async def close_pages(self, _: web.Application) -> None:
        await asyncio.gather(*(self._close_page(page, cursor) for page, cursor in self._pages.items()))

    async def _close_page(self, page: web.WebSocketResponse, cursor: PageCursor) -> None:
        with suppress(ConnectionError, TimeoutError):
            async with asyncio.timeout(_CLOSING_S):
                await page.send_json(self._dashboard.frame(cursor))
                await page.close()
