"""A worker process: it builds one object, and answers calls on it.

It is run with `python -m`, since multiprocessing would import the user's script again in each process. Requests come
on standard input, and it ends when that closes, which the system also sees to for a parent that was killed.
"""

import importlib
import logging
import logging.handlers
import os
import pickle
import queue
import sys
import threading
import traceback
from typing import IO

from interval_data.terminal import collect_garbage_rarely

_LENGTH_BYTES = 8


def send(pipe: IO[bytes], message: object) -> None:
    data = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    pipe.write(len(data).to_bytes(_LENGTH_BYTES) + data)
    pipe.flush()


def receive(pipe: IO[bytes]) -> bytes:
    """Still pickled."""
    length = int.from_bytes(pipe.read(_LENGTH_BYTES))
    if not length or len(data := pipe.read(length)) < length:
        raise EOFError
    return data


def _listen(requests: queue.SimpleQueue[bytes]) -> None:
    try:
        with open(0, "rb") as pipe:
            while True:
                requests.put(receive(pipe))
    finally:
        os._exit(0)


def _serve(module: str) -> None:
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints must not get among the answers
    requests, records = queue.SimpleQueue[bytes](), queue.SimpleQueue[logging.LogRecord]()
    threading.Thread(target=_listen, args=(requests,), daemon=True).start()
    logging.getLogger().addHandler(logging.handlers.QueueHandler(records))
    collect_garbage_rarely()
    importlib.import_module(module)  # while the parent is still reading files
    part = None
    while True:
        builds, call = pickle.loads(requests.get())
        try:
            part, answer = (call(), None) if builds else (part, call(part))
        except Exception as error:
            error.add_note(f"In a worker process:\n{traceback.format_exc()}")
            answer = error
        try:
            send(answers, (answer, [records.get() for _ in range(records.qsize())]))
        except BrokenPipeError:
            os._exit(0)


if __name__ == "__main__":
    _serve(sys.argv[1])
