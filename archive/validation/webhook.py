"""Post new alerts to OCCULTA_WEBHOOK_URL. One that was not taken is sent again by the next run."""

import http.client
import json
import os
import urllib.error
import urllib.request
from collections.abc import Sequence
from datetime import timedelta
from typing import Any

from sqlalchemy import func, select

from archive.catalogue.validation_models import Alert
from archive.connection import Archive
from archive.validation.alerts import describe, one_line
from processing.errors import UsageError

_TIMEOUT = 20.0
_BATCH = 50
_STILL_NEWS = timedelta(days=7)


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """A redirect would turn the POST into a GET, and look like a delivery."""

    def redirect_request(self, *arguments: Any) -> None:
        return None


def webhook_url() -> str | None:
    url = os.environ.get("OCCULTA_WEBHOOK_URL", "").strip()
    if url and not url.lower().startswith(("http://", "https://")):
        raise UsageError("OCCULTA_WEBHOOK_URL must start with http:// or https://")
    return url or None


def _post(url: str, alerts: list[dict[str, Any]], problems: Sequence[str] = ()) -> str | None:
    """Why it failed, if it did. The URL is a secret, so the reason never repeats it."""
    body = json.dumps({"text": "\n".join([*map(one_line, alerts), *problems]), "alerts": alerts}).encode()
    try:
        request = urllib.request.Request(url, body, {"Content-Type": "application/json"})
        with urllib.request.build_opener(_NoRedirects).open(request, timeout=_TIMEOUT):
            return None
    except urllib.error.HTTPError as error:
        error.close()
        return f"it answered {error.code}"
    except OSError as error:
        return str(getattr(error, "reason", error))
    except (ValueError, http.client.HTTPException) as error:
        return type(error).__name__


def deliver(archive: Archive) -> list[str]:
    """Gives the problem, if there was one."""
    url = webhook_url()
    waiting = (
        select(Alert)
        .filter_by(delivered_at=None, cleared_at=None)
        .where(Alert.raised_at > func.now() - _STILL_NEWS)
    )
    while url is not None:
        with archive.transaction() as session:
            alerts = session.scalars(
                waiting.order_by(Alert.id).limit(_BATCH).with_for_update(of=Alert, skip_locked=True)
            ).all()
            if not alerts:
                break
            if failure := _post(url, [describe(alert) for alert in alerts]):
                return [f"the webhook did not take the alerts ({failure}); the next run sends them again"]
            for alert in alerts:
                alert.delivered_at = func.now()
    return []


def tell(problems: Sequence[str]) -> list[str]:
    """They are not kept, since each night meets them afresh for as long as they last."""
    failure = (url := webhook_url()) and problems and _post(url, [], problems[:_BATCH])
    return [f"the webhook did not take the night's problems ({failure})"] if failure else []
