"""`python -m dist_tracking.ros.child PARENT PROGRAM ARGS`: run a program that ends when its parent does.

This comes before the slow imports, so that a process which is still starting ends as promptly.
"""

import ctypes
import os
import signal
import sys

from dist_tracking.ros import programs

PR_SET_PDEATHSIG = 1
READY_VARIABLE = "DIST_TRACKING_READY"  # names a file descriptor that a child closes once its nodes exist


def main() -> int:
    parent, program = int(sys.argv[1]), sys.argv[2]
    del sys.argv[1:3]
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGTERM)
    if os.getppid() != parent and not os.path.exists(f"/proc/{parent}/cwd"):
        return 0
    if descriptor := os.environ.get(READY_VARIABLE):
        os.set_inheritable(int(descriptor), False)
    # The matrices are tiny: a pool of BLAS threads would only take cores from the other nodes.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    return programs.main(program)


if __name__ == "__main__":
    status = main()
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(status)  # everything is closed, and taking numba apart would cost longer than a stop may
