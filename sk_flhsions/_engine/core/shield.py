"""Keep Ctrl-C out of numba's compiler.

numba fills its registries as it first compiles or loads code. An exception in the midst
of that leaves them half filled, and every later compilation fails. Python raises the
exceptions of signals on the main thread alone, so another thread does the work. The
caller hears Ctrl-C at once, and the work runs to its end and serves the next call.
"""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

from numba.core.compiler_lock import global_compiler_lock

_Result = TypeVar("_Result")
_PATIENCE = 0.1  # seconds; on some systems a longer wait does not hear Ctrl-C


def shielded(work: Callable[..., _Result], *arguments: Any) -> _Result:
    """Return ``work(*arguments)``, which no signal interrupts."""
    is_main = threading.current_thread() is threading.main_thread()
    # A caller that is itself being compiled holds the lock that the work needs.
    if not is_main or global_compiler_lock.is_locked():
        return work(*arguments)
    outcome: Future[_Result] = Future()
    running = threading.Lock()
    running.acquire()

    def run() -> None:
        try:
            outcome.set_result(work(*arguments))
        except BaseException as error:
            outcome.set_exception(error)
        finally:
            running.release()

    try:
        threading.Thread(target=run, name="sk_flhsions compiler").start()
    except RuntimeError:  # no thread can start, as when Python is shutting down
        return work(*arguments)
    while not running.acquire(timeout=_PATIENCE):
        pass
    return outcome.result()
