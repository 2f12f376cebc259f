"""Settings that XLA takes only from the environment. Only the command sets them, as the process is its own."""

import os

# These shorten a compilation, and change neither a result nor a kernel's speed.
_QUICKER = "--xla_backend_extra_options=xla_cpu_disable_loop_unrolling=true,xla_cpu_disable_tiled_emitter=true"


def compile_quicker() -> None:
    """Set them before JAX starts, unless the user has flags."""
    os.environ.setdefault("XLA_FLAGS", _QUICKER)


def users_flags() -> str:
    return os.environ.get("XLA_FLAGS", "").replace(_QUICKER, "")
