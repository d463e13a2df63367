"""Keeping other sites out. The dashboard has no login, so the browser's own rules have to do.

A foreign name in the Host header is how a site reads a local server by DNS rebinding, and a post from
another origin is how it would start work on one.
"""

import ipaddress
import socket
from collections.abc import Iterable
from urllib.parse import urlsplit

from flask import Flask, Response, request


def is_loopback(host: str) -> bool:
    address = _address(host)
    return host.lower() == "localhost" if address is None else address.is_loopback


def is_wildcard(host: str) -> bool:
    address = _address(host)
    return address is not None and address.is_unspecified


def is_own_name(name: str, host: str) -> bool:
    """Whether a server that listens on `host` answers to `name`."""
    if is_loopback(name) or name == host.lower():
        return True
    if is_loopback(host):
        return False
    # No other site can have a bare address of this machine as its name.
    machine = socket.gethostname().lower()
    return _address(name) is not None or name in (machine, f"{machine}.local", machine.partition(".")[0])


def protect(server: Flask, host: str, script_hashes: Iterable[str]) -> None:
    """Refuse foreign hosts and cross-site posts, and forbid the page to fetch from anywhere else."""
    policy = (
        f"default-src 'self'; script-src 'self' {' '.join(script_hashes)}; style-src 'self' 'unsafe-inline'; "
        "img-src 'self' data: blob:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    )

    def check() -> Response | None:
        authority = request.headers.get("Host", "")
        if not is_own_name(_host_name(authority), host):
            return _refusal(400, "This dashboard does not answer to that name. Use the address it printed.")
        if request.method not in ("GET", "HEAD"):
            origin = request.headers.get("Origin")
            foreign = origin is not None and origin.lower().partition("://")[2] != authority.lower()
            # A form on another site can post anything but JSON, and an old browser may name no origin.
            site = request.headers.get("Sec-Fetch-Site", "same-origin")
            if foreign or site != "same-origin" or not request.is_json:
                return _refusal(403, "Only the dashboard's own pages may post to it.")
        return None

    # First, since Dash's own preparations run before a request too.
    server.before_request_funcs.setdefault(None, []).insert(0, check)

    @server.after_request
    def add_headers(response: Response) -> Response:
        response.headers["Content-Security-Policy"] = policy
        response.headers["X-Content-Type-Options"] = "nosniff"
        response.headers["Cross-Origin-Resource-Policy"] = "same-origin"
        return response


def _address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


def _host_name(authority: str) -> str:
    try:
        return "" if "@" in authority else urlsplit(f"//{authority}").hostname or ""
    except ValueError:
        return ""


def _refusal(status: int, message: str) -> Response:
    return Response(message, status=status, mimetype="text/plain")
