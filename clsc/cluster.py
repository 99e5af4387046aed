"""Spreads independent tasks over dask workers, or runs them here."""

import asyncio
import atexit
import logging
import pickle
import queue
import re
import signal
import sys
import threading
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cache
from importlib import metadata
from typing import Any, TypeVar

from clsc.errors import BadInput, NoDesign

_CONNECT_SECONDS = 4
_POLL_SECONDS = 0.5
_WORKER_SECONDS = 60  # with no worker for so long, the scheduler is given up on
_ONE_AT_A_TIME = threading.Lock()  # in a worker with several threads: linopy's options belong to the whole process
_HIDDEN: list[dict[str, Any]] = []  # what says where the script is, once for each worker that is starting
_NONE = "it has no workers. Start one with `dask worker {}`."
_PAUSED = "all its workers have paused for want of memory. Start them with a higher --memory-limit."
T = TypeVar("T")


class Kept:
    """A shared part that stays on the workers from one `spread` to the next."""

    def __init__(self, content: Any) -> None:
        self.content = content
        self._future: Any = None

    def on(self, client: Any) -> Any:
        """A task, not scattered data, so that dask can make it again if its worker dies."""
        if self._future is None or self._future.client is not client:
            self._future = client.submit(_unpack, _packed(self.content), pure=False)
        return self._future


def spread(
    function: Callable[[Any, Any], T], shared: Any, items: Sequence[Any], cluster: str | None
) -> Iterator[tuple[int, T]]:
    """Yields (position, function(shared, item)) as each is done. Tasks share no files: workers need no common disk."""
    shared = shared if isinstance(shared, Kept) else Kept(shared)
    if cluster is None:
        yield from enumerate(function(shared.content, item) for item in items)
        return
    client = connect(cluster)
    import distributed

    tasks = _Tasks(client, function, items)
    try:
        yield from tasks.results(shared, cluster)
    except distributed.KilledWorker:
        raise NoDesign(f"On the cluster {cluster}, one task ended several workers. Give them more memory.") from None
    except Exception as error:
        if client.status == "running" and not isinstance(error, distributed.CancelledError | OSError):
            raise
        raise NoDesign(f"The scheduler of the cluster {cluster} was lost. Start it again, and then this run.") from None
    finally:
        if tasks.running and client.status == "running":
            with suppress(OSError):
                client.cancel(list(tasks.running))


class _Tasks:
    """Handed out as workers come free. Given all at once, dask piles them on the worker that has the shared part."""

    def __init__(self, client: Any, function: Callable[[Any, Any], Any], items: Sequence[Any]) -> None:
        self.client, self.function, self.waiting = client, function, deque(enumerate(items))
        self.items, self.paused = items, set[str]()
        self.running: dict[Any, tuple[int, str]] = {}  # each future's position and worker
        self.done: queue.SimpleQueue = queue.SimpleQueue()  # distributed.wait would need a default client

    def results(self, shared: Kept, cluster: str) -> Iterator[tuple[int, Any]]:
        common, idle = shared.on(self.client), 0.0
        while self.waiting or self.running:
            idle = 0 if self._hand_out(common) else idle + _POLL_SECONDS
            if idle > _WORKER_SECONDS:
                raise BadInput(f"Setting cluster={cluster}: {_PAUSED if self.paused else _NONE.format(cluster)}")
            try:
                future = self.done.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                continue
            if future not in self.running:  # it was taken back from a paused worker
                continue
            at, _ = self.running.pop(future)
            self._hand_out(common)
            yield at, future.result()

    def _working(self) -> list[str]:
        """One that has paused and runs nothing may never go on, so its tasks are taken back."""
        try:
            workers = self.client.scheduler_info(n_workers=-1)["workers"]
        except TypeError:  # an older dask, which always lists them all
            workers = self.client.scheduler_info()["workers"]
        paused = {
            address
            for address, own in workers.items()
            if own.get("status") == "paused" and not own["metrics"].get("task_counts", {}).get("executing")
        }
        for address in paused - self.paused:
            print(f"The worker {address} has paused, as it does when its memory is nearly full.", file=sys.stderr)
        self.paused = paused
        for future, (at, worker) in list(self.running.items()):
            if worker in paused and not future.done():
                del self.running[future]
                future.cancel()
                self.waiting.appendleft((at, self.items[at]))
        return [address for address in workers if address not in paused]

    def _hand_out(self, common: Any) -> int:
        """One for each worker; and while many are left a second, so that it never waits. Returns how many workers."""
        workers = self._working()
        load = Counter(worker for _, worker in self.running.values())
        for depth, spare in ((1, 0), (2, 2 * len(workers))):
            for worker in workers:
                if load[worker] < depth and len(self.waiting) > spare:
                    at, item = self.waiting.popleft()
                    place = {"workers": [worker], "allow_other_workers": True}
                    future = self.client.submit(_call, self.function, common, _packed(item), pure=False, **place)
                    future.add_done_callback(self.done.put)
                    self.running[future] = at, worker
                    load[worker] += 1
        return len(workers)


def _packed(content: Any) -> bytes:
    """Else dask would read a tuple as a task, and a text as a task's name."""
    from distributed.protocol.pickle import dumps

    return dumps(content)


def _unpack(pickled: bytes) -> list[Any]:
    return [pickle.loads(pickled)]


def _call(function: Callable[[Any, Any], T], shared: list[Any], item: bytes) -> T:
    with _ONE_AT_A_TIME:
        return function(shared[0], pickle.loads(item))


def cores() -> int:
    """How many cores this process may use, within its affinity and a container's CPU quota."""
    from dask.system import cpu_count

    return cpu_count()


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
        client.register_plugin(_deaf_to_ctrl_c())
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

    class Nanny(distributed.Nanny):
        async def instantiate(self) -> Any:
            """At the start, and each time that its worker has died."""
            with _script_hidden():
                return await super().instantiate()

    # Dask's own choice of MALLOC_TRIM_THRESHOLD_ makes each large array a fresh request to the system.
    environment = dict.fromkeys(("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS"), 1)
    options = {"distributed.worker.profile.enabled": False, "distributed.nanny.pre-spawn-environ": environment}
    # A terminal that closes sends SIGHUP to the workers too, but it is for the run to stop them.
    with dask.config.set(options), blocking_signals("SIGHUP"):
        workers = distributed.LocalCluster(
            worker_class=Nanny,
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


def _deaf_to_ctrl_c() -> Any:
    """A terminal sends it to the workers too, the restarted ones among them. The run stops them."""
    import distributed

    class Deaf(distributed.WorkerPlugin):
        def setup(self, worker: Any) -> None:
            signal.signal(signal.SIGINT, signal.SIG_IGN)

    return Deaf()


@contextmanager
def blocking_signals(*names: str) -> Iterator[None]:
    """Threads and processes that are started in this block never receive these signals. Windows has none of them."""
    if sys.platform == "win32":
        yield
        return
    earlier = signal.pthread_sigmask(signal.SIG_BLOCK, [getattr(signal, name) for name in names])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, earlier)


@contextmanager
def _script_hidden() -> Iterator[None]:
    """A spawned process first runs the caller's script again, unless there seems to be none."""
    main = vars(sys.modules["__main__"])
    if not _HIDDEN:
        _HIDDEN.append({name: main.pop(name) for name in ("__file__", "__spec__") if name in main})
        main["__spec__"] = None
    else:  # the nannies share one thread, and start their workers side by side
        _HIDDEN.append(_HIDDEN[0])
    try:
        yield
    finally:
        if len(_HIDDEN) == 1:
            main.update(_HIDDEN[0])
        _HIDDEN.pop()
