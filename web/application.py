"""The Flask application."""

import gc

from flask import Flask, Response

from archive.connection import Archive
from archive.core.location import Location
from archive.core.logs import start_logging
from web.api import climatology as climatology_api
from web.api import collocations as collocation_api
from web.api import gnss as gnss_api
from web.api import openapi
from web.api import products as product_api
from web.api import runs as run_api
from web.api import validation as validation_api
from web.api import versions as version_api
from web.common import admission, caching, display, errors, proxy, sending
from web.pages import (
    climatology,
    gnss,
    home,
    manual,
    products,
    runs,
    search,
    solutions,
    status,
    validation,
    versions,
)

_POLICY = (
    "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'; form-action 'self'; base-uri 'none'"
)
# A plot styles itself inline, and needs nothing else.
_PLOT_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"
_PAGES = (home, search, climatology, products, validation, versions, gnss, solutions, runs, status, manual)
_API = (
    product_api,
    version_api,
    validation_api,
    collocation_api,
    climatology_api,
    gnss_api,
    run_api,
    openapi,
)


def _with_security_headers(response: Response) -> Response:
    response.headers["Content-Security-Policy"] = (
        _PLOT_POLICY if response.mimetype == sending.SVG else _POLICY
    )
    response.headers["X-Content-Type-Options"] = "nosniff"
    return response


def create_application(archive: Archive | None = None) -> Flask:
    """The site, on this archive or else on the one that the settings name."""
    application = Flask("web")
    # A view may open a second snapshot inside its first.
    connections = 2 * sum(admission.slot_counts().values())
    application.extensions["archive"] = archive or Archive(Location.from_environment(), connections)
    caching.software_digest()
    application.json.sort_keys = False  # type: ignore[attr-defined]
    application.jinja_env.trim_blocks = application.jinja_env.lstrip_blocks = True
    for module in (*_PAGES, *_API):
        application.register_blueprint(module.blueprint)
    application.after_request(_with_security_headers)
    application.after_request(sending.with_body_on_disk)
    admission.register(application)
    display.register(application)
    errors.register(application)
    application.wsgi_app = proxy.ForwardedAddress(application.wsgi_app)  # type: ignore[method-assign]
    return application


def serving_application() -> Flask:
    """The site as gunicorn loads it, with JSON logs."""
    start_logging()
    application = create_application()
    # Otherwise each full garbage collection walks all the libraries and stalls a request.
    gc.freeze()
    return application
