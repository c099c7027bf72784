"""Connections to Redis."""

import logging
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from gridcast_schemas.errors import ConfigError, ServerError

log = logging.getLogger(__name__)

# redis-py's annotations mix the results of its blocking and its asynchronous client.
Client = Any
_Result = TypeVar("_Result")


def connect(url: str) -> Client:
    """Open and check a connection. Messages name the host and port, never the URL."""
    try:
        client = redis.Redis.from_url(
            url if "://" in url else f"redis://{url}",
            password=os.environ.get("GRIDCAST_REDIS_PASSWORD") or None,
            socket_connect_timeout=3,
            socket_timeout=10,
            protocol=2,
            retry=Retry(NoBackoff(), 0),
        )
        with reaching(client):
            client.ping()
    except (ValueError, TypeError):
        raise ConfigError(
            "the Redis address must look like HOST:PORT or redis[s]://[USER:PASSWORD@]HOST:PORT, "
            "with special characters in the password percent-encoded"
        ) from None
    return client


@contextmanager
def reaching(client: Client) -> Iterator[None]:
    """Turn Redis' errors into one clear line."""
    try:
        yield
    except (redis.RedisError, OSError) as error:
        if isinstance(error, BrokenPipeError):
            raise
        settings = client.connection_pool.connection_kwargs
        place = settings.get("path") or f"{settings.get('host')}:{settings.get('port', 6379)}"
        if isinstance(error, redis.AuthenticationError):
            raise ServerError(f"Redis at {place} wants another user name or password") from None
        raise ServerError(
            f"cannot use Redis at {place}: {str(error).rstrip('.')}; "
            "start it, or set --redis or GRIDCAST_REDIS"
        ) from None


def patiently(action: Callable[[], _Result], give_up: Callable[[], bool]) -> _Result:
    """Repeat an idempotent action while Redis is away, loading or out of memory."""
    warned = False
    while True:
        try:
            return action()
        except (redis.ConnectionError, redis.TimeoutError, redis.OutOfMemoryError) as error:
            if give_up():
                raise
            if not warned:
                log.warning("waiting for Redis: %s", error)
            warned = True
            time.sleep(0.2)
