"""Run as a script, with a worker's process id: ends that worker if the batch is killed.

A worker in which Blender hangs cannot notice that itself. The batch holds the other end of this
script's input, which every system closes when the batch ends, however it ends.
"""

if __name__ == "__main__":
    import os
    import signal
    import sys

    sys.stdin.buffer.read()
    # Windows has no SIGKILL, and there any other signal ends a process at once.
    os.kill(int(sys.argv[1]), getattr(signal, "SIGKILL", signal.SIGTERM))
