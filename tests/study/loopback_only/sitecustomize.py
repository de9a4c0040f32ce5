"""On PYTHONPATH, makes Python log each address that it binds or contacts, and refuse all but loopback."""

import os
import sys


def watch(event, arguments):
    if event in ("socket.bind", "socket.connect", "socket.sendto") and isinstance(arguments[1], tuple):
        host = arguments[1][0]
    elif event in ("socket.getaddrinfo", "socket.gethostbyname"):
        host = arguments[0]
    else:
        return
    with open(os.environ["ADDRESS_LOG"], "a") as log:
        log.write(f"{event} {host}\n")
    if host not in ("127.0.0.1", "::1"):
        raise PermissionError(f"{event} {host} is not loopback")


sys.addaudithook(watch)
