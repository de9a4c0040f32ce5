"""A loopback with a long round trip, for this process and its children alone. Needs Linux, `ip` and root.

Every packet goes out through a tunnel device, where a process holds it and then puts it back. That works on
kernels without netem.
"""

import ctypes
import fcntl
import multiprocessing
import os
import select
import struct
import subprocess
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_NEW_NETWORK = 0x40000000
_SET_INTERFACE, _BARE_TUNNEL = 0x400454CA, 0x1001
_SYN = 0x02
_ROUTING = """
link set lo up
link set slow up mtu 65000 txqueuelen 100000
route add 127.0.0.0/8 dev slow src 127.0.0.1 table 100 initcwnd 100
rule add pref 10 iif lo lookup 100
rule add pref 20 lookup local
rule del pref 0
"""


@contextmanager
def delayed_loopback(round_trip: float, *, handshakes: bool) -> Iterator[None]:
    """The caller stays in the new network namespace. Without `handshakes`, connecting takes no time."""
    if ctypes.CDLL(None, use_errno=True).unshare(_NEW_NETWORK):
        raise SystemExit(f"cannot make a network namespace: {os.strerror(ctypes.get_errno())}")
    tunnel = os.open("/dev/net/tun", os.O_RDWR)
    fcntl.ioctl(tunnel, _SET_INTERFACE, struct.pack("16sH22x", b"slow", _BARE_TUNNEL))
    for key, value in (("route_localnet", "1"), ("accept_local", "1"), ("rp_filter", "0")):
        for device in ("all", "slow"):
            Path(f"/proc/sys/net/ipv4/conf/{device}/{key}").write_text(value)
    subprocess.run(["ip", "-batch", "-"], input=_ROUTING, text=True, check=True)
    holder = multiprocessing.get_context("fork").Process(
        target=_hold, args=(tunnel, round_trip / 2, handshakes)
    )
    holder.start()
    try:
        yield
    finally:
        holder.kill()
        holder.join()
        os.close(tunnel)


def _hold(tunnel: int, seconds: float, handshakes: bool) -> None:
    held: deque[tuple[float, bytes]] = deque()
    # The pairs of ports that have sent a SYN, and have yet to send ZeroMQ's READY.
    connecting: set[bytes] = set()
    while True:
        while held and held[0][0] <= time.monotonic():
            os.write(tunnel, held.popleft()[1])
        if select.select([tunnel], [], [], max(held[0][0] - time.monotonic(), 0) if held else None)[0]:
            packet = os.read(tunnel, 65536)
            ports = packet[20:24]
            if not handshakes and packet[33] & _SYN:
                connecting.add(ports)
            if ports not in connecting:
                held.append((time.monotonic() + seconds, packet))
                continue
            os.write(tunnel, packet)
            if b"\x05READY" in packet:
                connecting.remove(ports)
