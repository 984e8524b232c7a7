"""Time limits of tasks that keep every message within the broker's own limit.

A message is acknowledged when its whole batch is done. If that takes too long from its delivery, RabbitMQ
closes the worker's channel, and Redis delivers the message again. A prefetched message has been delivered,
but first waits for one running task to end, so with prefetching two tasks must fit into the limit.
"""

from dataclasses import dataclass

from archive.core.settings import current_settings
from archive.services import broker

# All in seconds: RabbitMQ's default `consumer_timeout`, and Celery's default `visibility_timeout` for Redis.
_RABBITMQ = 1800.0
_REDIS = 3600.0
# Nothing else uses the embedded broker, so its limit is set to fit two of the longest tasks allowed.
_EMBEDDED = 3 * 86400.0
# For stopping a task that has reached its limit, and acknowledging its message.
_MARGIN = 120.0


@dataclass(frozen=True)
class TimeLimits:
    """The limits on one broker, in seconds."""

    # How long a message may stay unacknowledged.
    broker: float
    # The messages that each worker process holds: the running one, and with 2 one more.
    prefetch: int

    def allowed(self, seconds: float) -> float:
        """Return the time limit of a task that asks for so long."""
        return min(seconds, (self.broker - _MARGIN) / self.prefetch)


def time_limits(url: str) -> TimeLimits:
    """Return the limits on the broker at this URL. Prefetching is given up before tasks are shortened."""
    settings = current_settings()
    if broker.is_embedded(url):
        longest = _EMBEDDED
    else:
        longest = settings.broker_seconds or (_REDIS if url.startswith("redis") else _RABBITMQ)
    return TimeLimits(longest, prefetch=2 if 2 * settings.task_seconds + _MARGIN <= longest else 1)
