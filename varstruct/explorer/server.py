"""The page's server, on this machine alone."""

import json
import mimetypes
import secrets
import socket
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import uvicorn
from plotly.offline import get_plotlyjs
from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import HTMLResponse, PlainTextResponse, Response, StreamingResponse
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles

from lmm.errors import InputError
from lmm.io.schema import parse_settings
from varstruct.explorer.answers import Answers
from varstruct.explorer.guard import HOST, Guard
from varstruct.explorer.jobs import lines_of, routing_warnings
from varstruct.explorer.question import Question
from varstruct.report.page import render_page

_SWITCH_SECONDS = 0.0005  # Python's 5 ms would let a long job hold up a short one at every call of numpy


def listen(port: int) -> socket.socket:
    """A socket on the loopback address. Port 0 takes any that is free."""
    try:
        return socket.create_server((HOST, port))
    except OSError as error:
        raise InputError(f"port {port} cannot be used ({error.strerror}). Choose another, or leave it out.") from None


@contextmanager
def serving(answers: Answers, listener: socket.socket) -> Iterator[str]:
    """Serve from a thread until the block ends. Yields the page's address."""
    token, port = secrets.token_urlsafe(24), listener.getsockname()[1]
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # or each small reply would wait for an ACK
    app = Guard(_routes(answers, token, closing := threading.Event()), token, port)
    quiet = uvicorn.Config(app, lifespan="off", ws="none", log_config=None, access_log=False, proxy_headers=False)
    server, usual = uvicorn.Server(quiet), sys.getswitchinterval()
    thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
    with routing_warnings(), listener:
        sys.setswitchinterval(_SWITCH_SECONDS)
        thread.start()
        try:
            yield f"http://{HOST}:{port}/?token={token}"
        finally:
            server.should_exit = True
            closing.set()
            thread.join(5)
            sys.setswitchinterval(usual)


def _routes(answers: Answers, token: str, closing: threading.Event) -> Starlette:
    mimetypes.add_type("text/javascript", ".js")  # Windows's registry may call it plain text
    charts = get_plotlyjs().encode()

    async def page(_: Request) -> Response:
        return HTMLResponse(render_page("page.html", "varstruct.explorer", root=f"/{token}", answers=answers))

    async def plotly(_: Request) -> Response:
        return Response(charts, media_type="text/javascript")

    async def ask(request: Request) -> Response:
        if (job := answers.jobs.get(request.path_params["job"])) is None:
            return PlainTextResponse("There is no such job.", 404)
        try:
            question = parse_settings(Question, json.loads(await request.body()), "the request")
        except (ValueError, RecursionError) as error:
            return PlainTextResponse(str(error), 400)
        return StreamingResponse(lines_of(partial(job, question), closing), media_type="application/x-ndjson")

    static = StaticFiles(packages=[("varstruct.explorer", "static")])
    inside = [Route("/plotly.js", plotly), Route("/ask/{job}", ask, methods=["POST"]), Mount("/static", static)]
    return Starlette(routes=[Route("/", page), Mount(f"/{token}", routes=inside)])
