"""The private names of Ray that jaspd relies on."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pkgutil import resolve_name

from jaspd.errors import RunError

_NAMES = (
    "ray._private.node:Node.start_api_server",
    "ray._private.node:Node.start_log_monitor",
    "ray._private.node:Node.start_monitor",
    "ray._private.ray_constants:ENABLE_RAY_CLUSTER",
    "ray._private.ray_constants:RAY_ENABLE_UV_RUN_RUNTIME_ENV",
    "ray._private.services:get_node",
    "ray._private.services:start_ray_process",
    "ray._private.services:start_raylet",
    "ray._private.utils:get_dashboard_dependency_error",
    "ray._private.utils:get_num_cpus",
    "ray._raylet:AuthenticationTokenLoader.reset_cache",
    "ray._raylet:DASHBOARD_AGENT_LISTEN_PORT_NAME",
    "ray._raylet:METRICS_AGENT_PORT_NAME",
    "ray._raylet:METRICS_EXPORT_PORT_NAME",
    "ray._raylet:persist_port",
    "ray.experimental.internal_kv:_internal_kv_get",
    "ray.experimental.internal_kv:_internal_kv_put",
)


def require_internals() -> None:
    """Refuse a Ray that lacks one, before it starts: it might not stay on loopback."""
    import ray

    for name in _NAMES:
        try:
            resolve_name(name)
        except (ImportError, AttributeError):
            raise RunError(
                f"Ray {ray.__version__} has no {name.replace(':', '.')}, which jaspd needs. "
                "Install jaspd again, so that pip picks a Ray that it supports, or label with no "
                "Ray by `workers=0`."
            ) from None


@contextmanager
def replaced(owner: object, **attributes: object) -> Iterator[None]:
    """Give a module or a class of Ray other attributes, for the length of the block."""
    with ExitStack() as stack:
        for name, value in attributes.items():
            stack.callback(setattr, owner, name, getattr(owner, name))
            setattr(owner, name, value)
        yield
