"""Compile a function of lanes once, for one size, and run arrays of any length through it."""

import functools
import threading
from collections.abc import Callable
from typing import Any, Generic, TypeVar

import jax
import numpy as np

from jelsjax.kernels import cache
from jelsjax.vocabulary.errors import InputError

Out = TypeVar("Out")

#: A GPU needs this many times the lanes of a CPU core to be kept busy.
GPU_WIDENING = 16

# Without the second option, JAX 0.10 removes the barriers that `settle` sets before it fuses on a CPU.
CPU_OPTIONS: dict[str, Any] = {"xla_cpu_prefer_vector_width": 512, "xla_disable_hlo_passes": "cse_barrier_expander"}


# Tracing holds the interpreter. One kernel at a time lets the first go on to compile while the next is traced.
_TRACING = threading.Lock()


def default_device() -> jax.Device:
    """JAX's first device, or the CPU where that one has no float64."""
    device = jax.local_devices()[0]
    return device if device.platform in ("cpu", "gpu") else jax.local_devices(backend="cpu")[0]


def widening(device: jax.Device) -> int:
    return 1 if device.platform == "cpu" else GPU_WIDENING


class Kernel(Generic[Out]):
    """A function of pytrees of arrays that share their first axis, run `size` rows at a time.

    The last block is padded with zeros. So no new length compiles anything, and a row's result has the same
    bits wherever it stands.
    """

    def __init__(self, function: Callable[..., Out], size: int = 4096) -> None:
        self.function, self.size = function, size
        self._compiled: dict[tuple, Any] = {}
        self._prepared = False
        self._lock = threading.Lock()

    def __call__(self, *arguments: Any, device: jax.Device | None = None) -> Out:
        if any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(arguments)):
            raise InputError("the solver cannot be traced; use jelsjax.sensitivity for its derivatives.")
        device = device or default_device()
        length, size = len(jax.tree.leaves(arguments)[0]), self.size * widening(device)
        with jax.enable_x64(True), jax.debug_nans(False), jax.debug_infs(False):
            run = self.compiled(*arguments, device=device)
            blocks = [
                run(*jax.tree.map(functools.partial(_block, start=start, size=size), arguments))
                for start in range(0, max(length, 1), size)
            ]
            return jax.tree.map(lambda *parts: np.concatenate(parts)[:length], *blocks)

    def prepare(self, *arguments: Any, device: jax.Device | None = None) -> None:
        """On first use, start compiling for arguments like these on another core."""
        if not self._prepared:
            self._prepared = True
            threading.Thread(
                target=self.compiled, args=arguments, kwargs={"device": device or default_device()}
            ).start()

    def compiled(self, *arguments: Any, device: jax.Device) -> Any:
        """Return the executable for arguments like these, from memory, from the cache or by compiling."""
        leaves, structure = jax.tree.flatten(arguments)
        shapes = tuple((self.size * widening(device), *leaf.shape[1:]) for leaf in leaves)
        source = cache.source_digest(self.function.__code__.co_filename)
        key = (source, self.function.__qualname__, str(structure), shapes, device.id)

        def compile_now() -> Any:
            blanks = jax.tree.unflatten(structure, [jax.ShapeDtypeStruct(shape, np.float64) for shape in shapes])
            with (
                _TRACING,
                jax.default_device(device),
                jax.enable_x64(True),
                jax.numpy_rank_promotion("allow"),
                jax.numpy_dtype_promotion("standard"),
            ):
                lowered = jax.jit(self.function).lower(*blanks)
            return lowered.compile(compiler_options=CPU_OPTIONS if device.platform == "cpu" else None)

        with self._lock:
            if (key, device) not in self._compiled:
                self._compiled[key, device] = cache.fetch(key, device, compile_now)
            return self._compiled[key, device]


def _block(array: np.ndarray, start: int, size: int) -> np.ndarray:
    part = array[start : start + size]
    if len(part) == size:
        return np.ascontiguousarray(part, np.float64)
    padded = np.zeros((size, *array.shape[1:]))
    padded[: len(part)] = part
    return padded
