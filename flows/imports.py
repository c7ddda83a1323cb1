"""Import the large libraries without pausing to look for garbage."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def importing() -> Iterator[None]:
    """Prefect and the scientific libraries make millions of objects, which last to the end."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
