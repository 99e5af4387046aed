"""Spreads independent tasks over dask workers, or runs them here."""

import asyncio
import atexit
import logging
import os
import pickle
import queue
import re
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cache
from importlib import metadata
from types import ModuleType
from typing import Any, TypeVar

from clsc.errors import BadInput, NoDesign

_CONNECT_SECONDS = 4
_POLL_SECONDS = 2
_WORKER_SECONDS = 60  # with no worker for so long, the scheduler is given up on
_ONE_AT_A_TIME = threading.Lock()  # in a worker with several threads: linopy's options belong to the whole process
T = TypeVar("T")


def spread(
    function: Callable[[Any, Any], T], shared: Any, items: Sequence[Any], cluster: str | None
) -> Iterator[tuple[int, T]]:
    """Yields (position, function(shared, item)) as each is done. Tasks touch no files: workers need no shared disk."""
    if cluster is None:
        yield from enumerate(function(shared, item) for item in items)
        return
    client = connect(cluster)
    import distributed
    from distributed.protocol.pickle import dumps

    # As bytes, because dask reads a tuple as a task and a text as a task's name. The shared part is a task, not
    # scattered data, so that dask can make it again if its worker dies.
    futures = {}
    try:
        common = client.submit(_unpack, dumps(shared), pure=False)
        futures = {client.submit(_call, function, common, dumps(item), pure=False): at for at, item in enumerate(items)}
        done: queue.SimpleQueue = queue.SimpleQueue()  # distributed.wait needs a default client, and ours is not one
        for future in futures:
            future.add_done_callback(done.put)
        while futures:
            future = _next_done(done, client, cluster)
            yield futures.pop(future), future.result()
    except distributed.KilledWorker:
        raise NoDesign(f"On the cluster {cluster}, one task ended several workers. Give them more memory.") from None
    except (distributed.CancelledError, distributed.client.ClosedClientError, OSError):
        raise NoDesign(f"The scheduler of the cluster {cluster} was lost. Start it again, and then this run.") from None
    finally:
        if futures and client.status == "running":
            with suppress(OSError):
                client.cancel(list(futures))


def _next_done(done: queue.SimpleQueue, client: Any, cluster: str) -> Any:
    idle = 0
    while idle < _WORKER_SECONDS:
        with suppress(queue.Empty):
            return done.get(timeout=_POLL_SECONDS)
        idle = 0 if client.nthreads() else idle + _POLL_SECONDS
    raise BadInput(f"Setting cluster={cluster}: it has no workers. Start one with `dask worker {cluster}`.")


def _unpack(pickled: bytes) -> list[Any]:
    return [pickle.loads(pickled)]


def _call(function: Callable[[Any, Any], T], shared: list[Any], item: bytes) -> T:
    with _ONE_AT_A_TIME:
        return function(shared[0], pickle.loads(item))


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def connect(cluster: str) -> Any:
    """One client for each cluster, kept until the process ends."""
    if _client(cluster).status != "running":
        _client.cache_clear()
    return _client(cluster)


@cache
def _client(cluster: str) -> Any:
    if cluster != "local" and not re.fullmatch(r"((tcp|tls)://)?[\w.\-\[\]:]+:\d+", cluster):
        raise BadInput(
            f"Setting cluster={cluster}: write none, local, or a scheduler's address such as tcp://127.0.0.1:8786."
        )
    import distributed

    for name in ("distributed", "distributed.client"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    if cluster == "local":
        client = distributed.Client(_local_workers(), set_as_default=False)
        atexit.register(client.close)
        return client
    try:
        with ThreadPoolExecutor(1) as thread:  # a notebook's own thread has an event loop already
            thread.submit(asyncio.run, _greet(cluster)).result()
        client = distributed.Client(cluster, set_as_default=False)
    except Exception:  # whatever else listens there may answer with anything
        raise BadInput(
            f"Setting cluster={cluster}: no dask scheduler answers there. Check the address, start one with "
            "`dask scheduler`, or use cluster=local."
        ) from None
    atexit.register(client.close)
    _check_versions(client, cluster)
    return client


async def _greet(address: str) -> None:
    """A client alone would wait for ever on a port that is open but silent."""
    import distributed

    security = distributed.Security().get_connection_args("client")
    async with asyncio.timeout(_CONNECT_SECONDS), distributed.rpc(address, connection_args=security) as other:
        if (await other.identity())["type"] != "Scheduler":
            raise ConnectionError(address)


def _own_version() -> str:
    return metadata.version("clsc")


def _check_versions(client: Any, cluster: str) -> None:
    own = _own_version()
    for worker, version in client.run(metadata.version, "clsc", on_error="return").items():
        if version != own and isinstance(version, str | metadata.PackageNotFoundError):
            has = f"clsc {version}" if isinstance(version, str) else "no clsc"
            raise BadInput(f"Setting cluster={cluster}: the worker {worker} has {has}. Install clsc {own} there.")


def _local_workers() -> Any:
    import dask
    import distributed

    with _script_hidden(), dask.config.set({"distributed.worker.profile.enabled": False}):
        workers = distributed.LocalCluster(
            n_workers=cores(),
            threads_per_worker=1,
            memory_limit=0,  # else a solve that needs more than its worker's even share is killed
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            silence_logs=logging.CRITICAL,
        )
    atexit.register(workers.close)
    return workers


@contextmanager
def _script_hidden() -> Iterator[None]:
    """A spawned process first runs the caller's script again, unless there seems to be none."""
    script, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = script
