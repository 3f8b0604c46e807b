"""The whole of a matrix job: ask the run's broker for it, and wait. It starts in milliseconds."""

import os
import socket
import sys

SOCKET_VARIABLE = "LFPIPE_BROKER"


def main(job: str) -> int:
    if SOCKET_VARIABLE not in os.environ:
        print("the run's broker is not up; do not pass --no-hooks to Snakemake")
        return 1
    with socket.socket(socket.AF_UNIX) as connection:
        connection.connect(os.environ[SOCKET_VARIABLE])
        connection.sendall(f"{job}\n".encode())
        status, _, message = connection.makefile(encoding="utf-8").read().partition(" ")
    print(message or "the run's broker has ended")
    return 0 if status == "done" else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]))
