"""Errors as JSON under /api/ and as pages elsewhere."""

from flask import Flask, current_app, jsonify, render_template, request
from flask.typing import ResponseReturnValue
from werkzeug.exceptions import HTTPException

from archive.errors import UNAVAILABLE, NotFoundError
from processing.errors import UsageError


def _answer(message: str, status: int) -> ResponseReturnValue:
    if request.path.startswith("/api/"):
        return jsonify(error=message), status
    return render_template("error.html", message=message, status=status), status


def _unavailable(error: Exception) -> ResponseReturnValue:
    """The cause names paths and hosts, so it goes to the log and not to the visitor."""
    current_app.logger.error("%s: %s", request.path, error)
    return _answer("the archive cannot answer this now; its log says why", 503)


def register(application: Flask) -> None:
    application.register_error_handler(UsageError, lambda error: _answer(str(error), 400))
    application.register_error_handler(NotFoundError, lambda error: _answer(str(error), 404))
    application.register_error_handler(HTTPException, lambda error: _answer(error.description, error.code))
    for kind in UNAVAILABLE:
        application.register_error_handler(kind, _unavailable)
