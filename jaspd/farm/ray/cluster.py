"""Starting a silent Ray on this machine, or joining a cluster."""

import json
import logging
import os
import secrets
import signal
import socket
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import jaspd
from jaspd.errors import InputError, RunError
from jaspd.farm.ray.internals import replaced, require_internals
from jaspd.farm.ray.orphans import children_end_with_raylet
from jaspd.farm.ray.slow_start import LONG_LIMITS, fixed_limits_lifted

LOCAL = "local"

_ALWAYS = {
    "RAY_USAGE_STATS_ENABLED": "0",
    # Without keep-alives, Ray waits for ever on a node whose link is cut.
    "RAY_grpc_client_keepalive_time_ms": "10000",
    "RAY_grpc_client_keepalive_timeout_ms": "20000",
}
#: Despite its name, on Linux too this binds Ray to loopback and stops its search for an address.
_LOOPBACK = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1"
)
#: At Ray's own low priority, workers on a busy machine starve, and are taken for hung.
_FAIR_SHARE = {"RAY_worker_niceness": "0"}
_STORE_BYTES_A_WORKER = 96 * 2**20


def checked_address(address: str | None) -> str:
    """The Ray to use, refused if nothing listens there: Ray itself would go on trying for ever."""
    address = address or os.environ.get("RAY_ADDRESS") or LOCAL
    if address in (LOCAL, "auto"):
        return address
    host, _, port = address.rpartition(":")
    if "://" in address or not host or not port.isdecimal() or int(port) > 65535:
        raise InputError(
            f"the address must be a head's HOST:PORT, or auto, not {address}. From outside the "
            "cluster, use `ray job submit`."
        )
    try:
        socket.create_connection((host.strip("[]"), int(port)), timeout=10).close()
    except OSError as error:
        raise RunError(f"no Ray answers at {address}: {error}.") from None
    return address


@contextmanager
def ray_session(address: str | None = None, workers: int | None = None) -> Iterator[bool]:
    """Have Ray up for the length of the block. One that the caller started is used, and left up.

    Args:
        address: A cluster's `HOST:PORT`, `auto`, or `local`. By default RAY_ADDRESS, else `local`.
        workers: How many processes a local Ray has; by default one for each core that
            this process may use.

    Yields:
        Whether Ray stays up after the block.
    """
    address = checked_address(address)
    with ExitStack() as stack:
        settings = _ALWAYS | (_LOOPBACK if address == LOCAL else {})
        stack.enter_context(_environment(settings))
        import ray

        require_internals()
        if not (stays := ray.is_initialized()):
            if address == LOCAL:
                stack.enter_context(_own_token())
            stack.callback(ray.shutdown)
            with _own_sigterm_handler(), _no_uv_upload():
                if address == LOCAL:
                    _start_local(stack, workers)
                else:
                    _join(address)
        yield stays


def _start_local(stack: ExitStack, workers: int | None) -> None:
    import ray
    from ray._private import node, ray_constants, utils

    # Ray read its variable on import, which the caller may have done long ago.
    stack.enter_context(replaced(ray_constants, ENABLE_RAY_CLUSTER=False))
    cores = _usable_cores()
    if workers is not None:
        cores = min(workers, 2 * cores)  # Ray starts them all at once.
    # Even with the dashboard off, its process starts, and asks cloud metadata servers where it is.
    # The two monitors and the agent's metrics serve no private run, and take seconds to start.
    unused = ("start_api_server", "start_monitor", "start_log_monitor")
    with (
        replaced(node.Node, **dict.fromkeys(unused, lambda *_, **__: None)),
        replaced(utils, get_dashboard_dependency_error=ImportError),
        fixed_limits_lifted(),
        children_end_with_raylet(),
        _environment(_ONE_THREAD | _FAIR_SHARE | LONG_LIMITS),
    ):
        try:
            ray.init(
                address=LOCAL,
                num_cpus=cores,
                num_gpus=0,
                # Ray's default, a third of the memory, would fill up as results pass through it.
                object_store_memory=min(cores * _STORE_BYTES_A_WORKER, 2**31),
                include_dashboard=False,
                logging_level=logging.ERROR,
                log_to_driver=False,
            )
        except Exception as error:  # Ray raises bare ones.
            raise RunError(f"Ray did not start: {error}") from None


def _usable_cores() -> int:
    """Ray's count heeds a container's quota, but not the affinity that taskset or Slurm sets."""
    from ray._private import utils

    cores = max(1, int(utils.get_num_cpus(override_docker_cpu_warning=True)))
    return min(cores, len(os.sched_getaffinity(0))) if hasattr(os, "sched_getaffinity") else cores


@contextmanager
def _own_token() -> Iterator[None]:
    """A token for this Ray alone. Ray would save one in HOME, which may be read-only."""
    loader = resolve_name("ray._raylet:AuthenticationTokenLoader").instance()
    with _environment({"RAY_AUTH_TOKEN": secrets.token_hex(32)}):
        loader.reset_cache()
        try:
            yield
        finally:
            loader.reset_cache()


def _no_uv_upload() -> Any:
    """Under `uv run`, Ray would upload the working folder, and build an environment from it."""
    from ray._private import ray_constants

    name = "RAY_ENABLE_UV_RUN_RUNTIME_ENV"
    asked_for = name in os.environ and getattr(ray_constants, name)
    return replaced(ray_constants, **{name: asked_for})


def _join(address: str) -> None:
    import ray

    # `ray job submit` refuses a field that both the job and its driver set.
    job = json.loads(os.environ.get("RAY_JOB_CONFIG_JSON_ENV_VAR", "{}")).get("runtime_env") or {}
    environment: dict[str, Any] = {}
    if "py_modules" not in job:
        environment = {"py_modules": [str(Path(jaspd.__file__).parent)]}
        if "excludes" not in job:
            environment["excludes"] = ["__pycache__"]
    try:
        ray.init(
            address=address,
            runtime_env=environment,
            logging_level=logging.ERROR,
            log_to_driver=False,
        )
    except Exception as error:  # Ray raises bare ones.
        raise RunError(f"cannot join the Ray cluster at {address}: {error}") from None


@contextmanager
def _environment(settings: dict[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in settings}
    os.environ.update(settings)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


@contextmanager
def _own_sigterm_handler() -> Iterator[None]:
    """`ray.init` replaces the program's handler with one that exits without a word."""
    handler = signal.getsignal(signal.SIGTERM)
    try:
        yield
    finally:
        if handler is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, handler)
