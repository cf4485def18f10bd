"""Runs a module as a child that ends when its parent does, even if the parent is killed.

The parent holds the other end of standard input, and the system closes it for a dead parent.
"""

import os
import runpy
import signal
import sys
import threading


def _follow_parent() -> None:
    os.read(0, 1)
    os.kill(os.getpid(), signal.SIGTERM)


if __name__ == "__main__":
    threading.Thread(target=_follow_parent, daemon=True).start()
    del sys.argv[0]
    runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)
