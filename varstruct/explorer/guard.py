"""Who may talk to the server: only the page that was opened at its secret address."""

import secrets
from dataclasses import dataclass

from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

HOST = "127.0.0.1"
MOST_BYTES = 500_000  # of a request

_HEADERS = {
    # plotly sets styles inline. Scripts come from this server alone.
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; "
    "connect-src 'self'; img-src data: blob:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


@dataclass(frozen=True)
class Guard:
    """Lets a request through only with the token, the server's own Host, and no foreign Origin.

    The page's address has the token in its query. All that the page then asks for lies under ``/TOKEN/``.
    """

    app: ASGIApp
    token: str
    port: int

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        if scope["type"] == "http":
            refusal = self._refusal(Request(scope))
            await (PlainTextResponse(*refusal) if refusal else self.app)(scope, receive, send_with_headers)

    def _refusal(self, request: Request) -> tuple[str, int] | None:
        host, path, length = request.headers.get("host"), request.scope["path"], request.headers.get("content-length")
        # A site whose name was made to point at this machine still sends that name.
        if host not in [name + f":{self.port}" * (self.port != 80) for name in (HOST, "localhost")]:
            return f"This server answers only at {HOST}:{self.port}. Through a tunnel, use that port at both ends.", 403
        if request.headers.get("origin", f"http://{host}") != f"http://{host}":
            return "Requests from other sites are refused.", 403
        given = request.query_params.get("token", "") if path == "/" else path.removeprefix("/").partition("/")[0]
        if not secrets.compare_digest(given.encode(errors="replace"), self.token.encode()):
            return "The token is missing or wrong. Open the whole address that `varstruct explore` printed.", 403
        is_stated = length and length.isdecimal() and "transfer-encoding" not in request.headers
        if request.method == "POST" and not (is_stated and int(length or 0) <= MOST_BYTES):
            return f"A request must state its length, which may be {MOST_BYTES:,} bytes. Shorten the scheme.", 413
        return None
