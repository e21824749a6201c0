"""Keep a model's readers apart from the one call that changes it in place."""

import threading


class Gate:
    """Readers enter it, any number at once.

    A writer holds ``lock`` for its one short call, and writes only if there are no
    ``readers``. Otherwise it learns on a copy, so it never waits for a long prediction.
    """

    def __init__(self) -> None:
        self.lock = threading.RLock()
        self.readers: list[None] = []

    def __enter__(self) -> None:
        with self.lock:
            self.readers.append(None)

    def __exit__(self, *_: object) -> None:
        self.readers.pop()
