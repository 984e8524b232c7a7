"""Reverse proxies: whether a request came through one, and the public address that a trusted one states."""

import re
from collections.abc import Iterable
from ipaddress import ip_address
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from werkzeug.exceptions import BadRequest

from archive.core.settings import Network, current_settings, networks

_HEADERS = {"VIA", "FORWARDED", "X-REAL-IP"}
_LOOPBACK = networks("127.0.0.1, ::1")
_DEFAULT_PORTS = {"http": "80", "https": "443"}
# The valid values of each X-Forwarded header. They end up in links, so nothing else is let through.
_VALID = {
    "Proto": r"(?i)https?",
    "Host": r"(?a)([\w.-]{1,253}|\[[\da-fA-F:.]{2,45}\])(:\d{1,5})?",
    "Port": r"[0-9]{1,5}",
    "Prefix": r"(?a)/?([\w~-][\w.~-]*/)*([\w~-][\w.~-]*)?",
}


def came_through_proxy(header_names: Iterable[str]) -> bool:
    """Say whether a request's headers, named in capitals, show that some proxy has passed it on.

    The proxy need not be trusted, since the answer decides only whether interim answers are sent.
    """
    return any(name in _HEADERS or name.startswith("X-FORWARDED-") for name in header_names)


def _is_among(address: str, trusted: Iterable[Network]) -> bool:
    try:
        parsed = ip_address(address)
    except ValueError:
        return False
    # A socket that listens on IPv6 gives an IPv4 peer as ::ffff:a.b.c.d.
    parsed = getattr(parsed, "ipv4_mapped", None) or parsed
    return any(parsed in network for network in trusted)


def _stated(environ: WSGIEnvironment, name: str) -> str:
    """Return what the nearest proxy states in an X-Forwarded header. Raises `BadRequest` if it is invalid."""
    value = str(environ.get(f"HTTP_X_FORWARDED_{name.upper()}", "")).rpartition(",")[2].strip()
    if value and not re.fullmatch(_VALID[name], value):
        raise BadRequest(f"The proxy's header X-Forwarded-{name} is not valid.")
    return value


class ForwardedAddress:
    """WSGI middleware that gives a request the scheme, host, prefix and visitor that a trusted proxy states.

    If OCCULTA_TRUSTED_PROXIES is unset, only the scheme is taken, and only from this machine.
    """

    def __init__(self, application: WSGIApplication) -> None:
        self._application = application
        self._trusted = networks(current_settings().trusted_proxies)

    def __call__(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        """Answer one request."""
        if _is_among(environ.get("REMOTE_ADDR", ""), self._trusted or _LOOPBACK):
            try:
                environ["wsgi.url_scheme"] = _stated(environ, "Proto").lower() or environ["wsgi.url_scheme"]
                if self._trusted:
                    self._take_address(environ)
            except BadRequest as refusal:
                return refusal(environ, start_response)
        return self._application(environ, start_response)

    def _take_address(self, environ: WSGIEnvironment) -> None:
        host, port = _stated(environ, "Host"), _stated(environ, "Port")
        if host:
            lacks_port = not re.search(r":\d+$", host)
            if lacks_port and port not in ("", _DEFAULT_PORTS[environ["wsgi.url_scheme"]]):
                host = f"{host}:{port}"
            environ["HTTP_HOST"] = host
        if prefix := _stated(environ, "Prefix").strip("/"):
            environ["SCRIPT_NAME"] = f"/{prefix}"
        # Each proxy appends its own peer. What precedes the last untrusted one is only that visitor's claim.
        for peer in reversed(environ.get("HTTP_X_FORWARDED_FOR", "").replace(",", " ").split()):
            environ["REMOTE_ADDR"] = peer
            if not _is_among(peer, self._trusted):
                break
