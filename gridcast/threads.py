"""The models' matrices are small. More threads only spin, and on a busy machine cost tenfold."""

from contextlib import AbstractContextManager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController


@cache
def _pools() -> Any:
    """Looking for the loaded libraries takes longer than a forecast."""
    return ThreadpoolController()


def one_thread() -> AbstractContextManager[object]:
    """Within it, NumPy's matrix products use one thread; the caller's setting returns after it."""
    limited: AbstractContextManager[object] = _pools().limit(limits=1, user_api="blas")
    return limited
