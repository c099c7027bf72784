"""Who may use the dashboard, and what a browser may do with its answers."""

import hmac
import ipaddress
from collections.abc import Awaitable, Callable
from urllib.parse import urlsplit

from aiohttp import web
from aiohttp.typedefs import Middleware

TOKEN_VARIABLE = "GRIDCAST_DASHBOARD_TOKEN"
Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Server": "gridcast",
}


def is_loopback(host: str) -> bool:
    """No name but `localhost` counts, as whoever owns a name decides where it points."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def _names_loopback(authority: str) -> bool:
    try:
        return "@" not in authority and is_loopback(urlsplit(f"//{authority}").hostname or "")
    except ValueError:
        return False


def _is_foreign(request: web.Request) -> bool:
    # A page cannot forge Sec-Fetch-Site, and it stays right behind a proxy that rewrites Host.
    if site := request.headers.get("Sec-Fetch-Site"):
        return site not in ("same-origin", "none")
    origin = request.headers.get("Origin")
    return origin is not None and origin.partition("://")[2].lower() != request.host.lower()


def _has_token(request: web.Request, token: str) -> bool:
    scheme, _, given = request.headers.get("Authorization", "").partition(" ")
    same = hmac.compare_digest(given.strip().encode(errors="replace"), token.encode())
    return same and scheme.lower() == "bearer"


def guard(token: str | None) -> Middleware:
    """Without a token, only the Host header tells us from a foreign name that points here."""

    @web.middleware
    async def check(request: web.Request, handler: Handler) -> web.StreamResponse:
        if not token and not _names_loopback(request.host):
            raise web.HTTPForbidden(
                text=f"open the dashboard as localhost or 127.0.0.1, or set {TOKEN_VARIABLE}"
            )
        if request.path.startswith("/api/"):
            if _is_foreign(request):
                raise web.HTTPForbidden(text="pages of other sites may not use the dashboard")
            if token and not _has_token(request, token):
                raise web.HTTPUnauthorized(
                    text="the token is missing or wrong", headers={"WWW-Authenticate": "Bearer"}
                )
        return await handler(request)

    return check


async def add_headers(request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)
    response.headers.setdefault("Cache-Control", "no-store")
