"""Ctrl-C and SIGTERM ask a run to stop. A second Ctrl-C ends the process at once."""

import os
import signal
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

from sdpcut.formats.atomic import remove_drafts

# `timeout` and some shells deliver one signal twice: to the process and to its group.
ECHO_SECONDS = 0.05


class Stop:
    """Whether a signal has come, and the exit code that a shell expects after it."""

    def __init__(self) -> None:
        self.exit_code: int | None = None

    def requested(self) -> bool:
        return self.exit_code is not None

    def note(self, number: int, frame: FrameType | None = None) -> None:
        self.exit_code = self.exit_code or 128 + number


@contextmanager
def stop_on_signals() -> Iterator[Stop]:
    stop = Stop()
    if threading.current_thread() is not threading.main_thread():
        yield stop
        return
    numbers = [signal.SIGINT, signal.SIGTERM]
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # nohup
        numbers.append(signal.SIGHUP)
    # Python runs a handler only when a long numerical call returns, but it writes to this socket
    # at once. So a thread that reads the socket can act in the middle of such a call.
    receiver, sender = socket.socketpair()
    sender.setblocking(False)
    threading.Thread(target=_exit_on_second, args=(receiver, numbers), daemon=True).start()
    earlier_socket = signal.set_wakeup_fd(sender.fileno(), warn_on_full_buffer=False)
    earlier = {number: signal.signal(number, stop.note) for number in numbers}
    try:
        yield stop
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
        signal.set_wakeup_fd(earlier_socket)
        sender.close()


def _exit_on_second(receiver: socket.socket, numbers: list[signal.Signals]) -> None:
    first = float("inf")
    with receiver:
        while received := receiver.recv(1):
            if received[0] == signal.SIGINT and time.monotonic() > first + ECHO_SECONDS:
                remove_drafts()
                os._exit(128 + signal.SIGINT)
            if received[0] in numbers:
                first = min(first, time.monotonic())
