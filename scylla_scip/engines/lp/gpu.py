"""The GPU, through CuPy: whether there is one, its memory and its kernels. Only this module imports CuPy."""

import contextlib
import functools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from scylla_scip.core.errors import is_interruption

WARP = 32
_BLOCK_THREADS = 256
_KERNELS = ("multiply", "add_pieces", "step_primal", "step_dual", "measure_columns", "measure_rows")

DeviceArray = Any  # A `cupy.ndarray`.


class GpuError(RuntimeError):
    """Anything that goes wrong on the device: it is full, it is lost, or this process is a fork and cannot use it."""


@functools.cache
def is_present() -> bool:
    try:
        import cupy

        return bool(cupy.cuda.runtime.getDeviceCount())
    except Exception as error:  # CuPy is missing or broken, or there is no driver or no device.
        if is_interruption(error):
            raise
        return False


@functools.cache
def _kernels() -> dict[str, Any]:
    """CuPy compiles them once for each kind of device, and keeps them on disk."""
    import cupy

    module = cupy.RawModule(code=Path(__file__).with_suffix(".cu").read_text(encoding="utf-8"))
    return {name: module.get_function(name) for name in _KERNELS}


class Gpu:
    """A queue of work on the first visible device. All calls belong inside `with gpu.in_use()`."""

    def __init__(self) -> None:
        self._stream: Any = None

    @contextlib.contextmanager
    def in_use(self) -> Iterator[None]:
        """Leave the user's own device, stream and memory pool alone. With no pool, freed memory goes back at once."""
        import cupy

        try:
            with cupy.cuda.Device(0), cupy.cuda.using_allocator(None):
                self._stream = self._stream or cupy.cuda.Stream(non_blocking=True)
                with self._stream:
                    yield
        except Exception as error:  # CuPy's errors have no common base.
            if is_interruption(error):
                raise
            raise GpuError(str(error)) from error

    def zeros(self, shape: int | tuple[int, ...], kind: Any = np.float64) -> DeviceArray:
        import cupy

        return cupy.zeros(shape, kind)

    def copy_of(self, array: np.ndarray) -> DeviceArray:
        copy = self.zeros(array.shape, array.dtype)
        copy.set(array)
        return copy

    def launch(self, kernel: str, threads: int, *arguments: Any) -> None:
        """An `int` is passed as `unsigned`. Up to a block of further threads may run."""
        if threads:
            typed = tuple(np.uint32(each) if type(each) is int else each for each in arguments)
            _kernels()[kernel]((-(-threads // _BLOCK_THREADS),), (_BLOCK_THREADS,), typed)


def pointers(*arrays: DeviceArray) -> np.ndarray:
    """A kernel's argument that is a struct of these arrays' addresses. It does not keep them alive."""
    return np.array([tuple(each.data.ptr for each in arrays)], ",".join(["u8"] * len(arrays)))
