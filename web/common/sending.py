"""Contents as responses, with their checksum as the ETag, and with ranges."""

from flask import Response, request, send_file
from werkzeug.wsgi import FileWrapper

from web.common.content import BLOCK, Content, content_of, spooled

JSON = "application/json"
SVG = "image/svg+xml"


def send_content(media_type: str, content: Content, name: str | None = None) -> Response:
    """Send content, as a file to download if it has a name. A browser must ask before it reuses its copy."""
    stream, size, digest = content
    response = send_file(
        stream, media_type, as_attachment=bool(name), download_name=name, conditional=False, etag=digest
    )
    # Gunicorn's wrapper cannot seek, so a range would read all that precedes it.
    response.response = FileWrapper(stream, BLOCK)
    # A proxy may rewrite the ETag.
    response.headers["Occulta-SHA256"] = digest
    response.headers["Accept-Ranges"] = "bytes"
    response.content_length = size
    try:
        response.make_conditional(request, accept_ranges=True, complete_length=size)
    except Exception:
        stream.close()
        raise
    return response


def send_bytes(name: str, media_type: str, content: bytes) -> Response:
    """Send bytes as a file to download."""
    return send_content(media_type, content_of(content), name)


def with_body_on_disk(response: Response) -> Response:
    """Move a large body to a temporary file, so that a slow client does not keep it in memory."""
    if response.is_sequence and (response.content_length or 0) > BLOCK:
        response.response = FileWrapper(spooled(response.get_data()), BLOCK)
    return response
