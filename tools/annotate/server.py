"""Serves the page and one workspace: on loopback only, and only to whoever holds the token."""

import json
import re
import secrets
import socketserver
import sys
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl

from ...stream.errors import InputError, UnbraidError
from ...stream.files.labels.entries import MAX_BYTES
from ..cli import describe
from .document import Conflict
from .workspace import Workspace

_TYPES = {".js": "text/javascript; charset=utf-8", ".css": "text/css; charset=utf-8"}
_FOLDER = Path(__file__).parent
_ASSETS = {path.name: path for path in _FOLDER.iterdir() if path.suffix in _TYPES}
_ACTIONS = {
    "GET": ("recording", "status", "labels", "tile", "audio", "found", "stem"),
    "POST": ("save", "preview", "separate", "cancel", "find"),
}
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; img-src data:; base-uri 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class Server(socketserver.ThreadingTCPServer):
    daemon_threads = True
    allow_reuse_address = sys.platform != "win32"  # there it would let another program share the port
    request_queue_size = 64

    def __init__(self, workspace: Workspace, port: int = 0) -> None:
        try:
            super().__init__(("127.0.0.1", port), _Handler)
        except OSError as fault:
            raise UnbraidError(
                f"cannot listen on port {port}: {fault.strerror}; try another --port"
            ) from None
        port = self.server_address[1]
        self.workspace, self.token = workspace, secrets.token_urlsafe(24)
        self.hosts = {f"{name}:{port}".removesuffix(":80") for name in ("127.0.0.1", "localhost")}
        self.url = f"http://127.0.0.1:{port}/?token={self.token}"

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), ConnectionError | TimeoutError):  # a tab was closed
            super().handle_error(request, client_address)


class _Handler(BaseHTTPRequestHandler):
    """The page is /?token=TOKEN, and all that it loads is /TOKEN/NAME."""

    server: Server
    timeout = 60

    def log_message(self, format: str, *args: Any) -> None:
        pass

    def _begin(self, status: int, kind: str, length: int, **more: str) -> None:
        self.send_response(status)
        for name, value in (_HEADERS | {"Content-Type": kind, "Content-Length": str(length)} | more).items():
            self.send_header(name, value)
        self.end_headers()

    def _send(self, status: int, kind: str, body: bytes) -> None:
        self._begin(status, kind, len(body))
        self.wfile.write(body)

    def _send_file(self, path: Path) -> None:
        """From any byte on, as a player needs in order to jump."""
        if not path.is_file():
            return self._refuse(404, f"{path} is gone.")
        size, wanted = path.stat().st_size, re.fullmatch(r"bytes=(\d{1,15})-", self.headers.get("Range", ""))
        first, more = min(int(wanted[1]), size - 1) if wanted else 0, {"Accept-Ranges": "bytes"}
        more |= {"Content-Range": f"bytes {first}-{size - 1}/{size}"} if wanted else {}
        with open(path, "rb") as file:
            self._begin(206 if wanted else 200, "audio/wav", size - first, **more)
            self.connection.sendfile(file, first)

    def _refuse(self, status: int, message: str) -> None:
        self._send(status, "text/plain; charset=utf-8", message.encode(errors="replace"))

    def _body(self) -> dict[str, Any]:
        try:
            length = int(self.headers.get("Content-Length", ""))
            fields = json.loads(self.rfile.read(length)) if 0 <= length <= 2 * MAX_BYTES else None
        except (ValueError, RecursionError):
            fields = None
        if not isinstance(fields, dict):
            raise InputError(f"expected a JSON object of at most {2 * MAX_BYTES // 2**20} MiB")
        return fields

    def _answer(self) -> None:
        path, _, query = self.path.partition("?")
        fields = dict(parse_qsl(query))
        token, _, name = path[1:].partition("/") if path != "/" else (fields.get("token", ""), "", "")
        host = self.headers.get("Host")
        if host not in self.server.hosts or self.headers.get("Origin") not in (None, f"http://{host}"):
            self._refuse(403, "This server answers only its own page.")
        elif not secrets.compare_digest(token.encode(errors="replace"), self.server.token.encode()):
            self._refuse(403, "Open the whole address that `unbraid annotate` printed, with its token.")
        elif name in _ACTIONS[self.command]:
            self._act(name, fields)
        elif self.command == "GET" and name in _ASSETS:
            self._send(200, _TYPES[_ASSETS[name].suffix], _ASSETS[name].read_bytes())
        elif self.command == "GET" and not name:
            page = (_FOLDER / "index.html").read_bytes().replace(b"{token}", self.server.token.encode())
            self._send(200, "text/html; charset=utf-8", page)
        else:
            self._refuse(404, "Not found.")

    do_GET = do_POST = _answer

    def _act(self, name: str, query: dict[str, str]) -> None:
        try:
            result = getattr(self.server.workspace, name)(self._body() if self.command == "POST" else query)
        except (UnbraidError, OSError, MemoryError) as fault:
            status = 409 if isinstance(fault, Conflict) else 400 if isinstance(fault, InputError) else 500
            self._refuse(status, describe(fault))
            return
        except Exception:  # or the page would take the server for gone
            self._refuse(500, "an internal error; the terminal has the details")
            raise
        if isinstance(result, Path):
            self._send_file(result)
        elif isinstance(result, bytes):
            self._send(200, "application/octet-stream", result)
        else:
            self._send(200, "application/json", json.dumps(result).encode())
