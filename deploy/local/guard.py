"""Leads a process group, and ends it when standard input closes. Run as `python guard.py FOLDER`.

The kernel closes the pipe however its owner dies, SIGKILL included, so nothing outlives the owner.
"""

import os
import shutil
import signal
import sys


def main(folder: str) -> None:
    # A group that has a stopped member gets SIGHUP when its parent dies.
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    print("guarding", flush=True)
    sys.stdin.read()
    group = os.getpid()
    if os.fork():
        os.wait()
        return
    # Only a process outside the group survives its end and can remove the folder.
    os.setsid()
    os.killpg(group, signal.SIGKILL)
    for _ in range(3):  # A dying process may still finish a write.
        shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    main(sys.argv[1])
