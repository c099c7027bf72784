"""The page's files. Only those listed at the start are served, so no request names a path."""

import asyncio
import gzip
import hashlib
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from aiohttp import web

from gridcast.dashboard.guards import Handler
from gridcast_schemas.errors import GridcastError

_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}


def _plotly_script() -> Path:
    """Found without importing plotly, of which nothing else is used."""
    spec = find_spec("plotly")
    if not spec or not spec.origin:
        raise GridcastError("the dashboard draws its charts with plotly: pip install plotly")
    return Path(spec.origin).parent / "package_data" / "plotly.min.js"


@cache
def _packed(path: Path) -> tuple[bytes, bytes, str]:
    body = path.read_bytes()
    return body, gzip.compress(body, 1), f'"{hashlib.sha256(body).hexdigest()[:20]}"'


def _serving(path: Path) -> Handler:
    async def serve(request: web.Request) -> web.Response:
        body, zipped, tag = await asyncio.to_thread(_packed, path)
        headers = {"ETag": tag, "Cache-Control": "no-cache", "Vary": "Accept-Encoding"}
        if request.headers.get("If-None-Match") == tag:
            return web.Response(status=304, headers=headers)
        if "gzip" in request.headers.get("Accept-Encoding", ""):
            body, headers["Content-Encoding"] = zipped, "gzip"
        return web.Response(
            body=body, headers=headers, content_type=_TYPES[path.suffix], charset="utf-8"
        )

    return serve


def asset_routes() -> list[web.RouteDef]:
    folder = Path(__file__).with_name("static")
    files = [path for path in folder.iterdir() if path.suffix in _TYPES]
    return [
        web.get("/" if path.name == "index.html" else f"/static/{path.name}", _serving(path))
        for path in (*files, _plotly_script())
    ]
