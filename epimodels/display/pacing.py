"""When the explorer works: never for a value that a newer one has already replaced."""

import asyncio
from collections.abc import Callable
from time import monotonic

from IPython import get_ipython

__all__ = ["Latest", "from_browser"]


def from_browser() -> bool:
    """Whether the kernel is answering a widget, and not running a cell that awaits the result."""
    kernel = getattr(get_ipython(), "kernel", None)
    return bool(kernel) and kernel.get_parent().get("msg_type") == "comm_msg"  # type: ignore[union-attr]


class Latest:
    """Calls `work` once requests pause for `pause` seconds, or have gone on for `patience`.

    A kernel handles messages one at a time, so drawing inside the handler would draw every
    message that queued meanwhile. Handlers only record the value, and the queue drains first.
    """

    def __init__(self, work: Callable[[], None], pause: float, patience: float) -> None:
        self._work, self._pause, self._patience = work, pause, patience
        self._timer: asyncio.TimerHandle | None = None
        self._since = 0.0

    def request(self) -> None:
        if self._timer is None:
            self._since = monotonic()
        elif monotonic() - self._since > self._patience:
            return
        else:
            self._timer.cancel()
        self._timer = asyncio.get_running_loop().call_later(self._pause, self._run)

    def _run(self) -> None:
        self._timer = None
        self._work()
