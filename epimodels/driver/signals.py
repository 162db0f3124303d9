"""Ctrl-C, `kill` and a closed terminal all unwind the run in the same way."""

import signal
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

__all__ = ["Interrupted", "interruptible", "uninterrupted"]


class Interrupted(KeyboardInterrupt):
    def __init__(self, number: int) -> None:
        self.signal = number


def interruptible() -> AbstractContextManager[None]:
    def unwind(number: int, frame: object) -> None:
        for each in _stop_signals():  # a second Ctrl-C must not cut the clean-up short
            signal.signal(each, signal.SIG_IGN)
        raise Interrupted(number)

    return _handled_by(unwind)


def uninterrupted() -> AbstractContextManager[None]:
    """For the last moments of a run, when finishing is safer than stopping."""
    return _handled_by(signal.SIG_IGN)


def _stop_signals() -> list[signal.Signals]:
    under_nohup = signal.getsignal(signal.SIGHUP) == signal.SIG_IGN
    return [signal.SIGINT, signal.SIGTERM, *([] if under_nohup else [signal.SIGHUP])]


@contextmanager
def _handled_by(handler: Any) -> Iterator[None]:
    before = {number: signal.signal(number, handler) for number in _stop_signals()}
    try:
        yield
    finally:
        for number, old in before.items():
            signal.signal(number, old)
