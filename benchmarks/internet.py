"""A small internet of network namespaces, with NAT, delay and loss. It needs root, iproute2 and nftables.

Each site hangs on a TUN device, and a thread carries packets between those, since not every kernel has
netem. No namespace has a way out, and all of them end with this process.
"""

import ctypes
import fcntl
import heapq
import itertools
import os
import select
import shutil
import socket
import struct
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from random import Random
from typing import TypeVar

T = TypeVar("T")
_NEW_NET, _SET_INTERFACE, _TUN_WITHOUT_HEADER = 0x40000000, 0x400454CA, 0x1001
_NAT = """nft add table ip nat
nft add chain ip nat out '{ type nat hook postrouting priority 100; }'
nft add rule ip nat out oifname wan masquerade random
nft add chain ip nat in '{ type filter hook input priority 0; policy drop; }'
nft add chain ip nat on '{ type filter hook forward priority 0; }'
nft add rule ip nat on iifname wan ct state new drop
echo 1 > /proc/sys/net/ipv4/ip_forward"""
_libc = ctypes.CDLL(None, use_errno=True)


def lacking() -> str:
    """Why this machine cannot host one; nothing if it can."""
    if sys.platform != "linux" or os.geteuid() or not os.path.exists("/dev/net/tun"):
        return "it needs Linux, root and /dev/net/tun"
    return next((f"it needs {tool}" for tool in ("ip", "nft", "nsenter") if not shutil.which(tool)), "")


class Namespace:
    def __init__(self) -> None:
        # One thread lives in it.
        self._thread = ThreadPoolExecutor(1)
        if self.call(lambda: _libc.unshare(_NEW_NET)):
            raise OSError("cannot make a network namespace")
        self.path = f"/proc/{os.getpid()}/task/{self.call(threading.get_native_id)}/ns/net"
        self.run("ip link set lo up")

    def call(self, work: Callable[[], T]) -> T:
        """Its sockets and child processes are this namespace's."""
        return self._thread.submit(work).result()

    def run(self, script: str) -> str:
        return subprocess.check_output(["nsenter", f"--net={self.path}", "sh", "-ec", script], text=True)

    def close(self) -> None:
        self._thread.shutdown()


class Site:
    """One machine; behind a router of its own if it has `nat`."""

    def __init__(self, address: str, nat: bool) -> None:
        self.address, self.machine = address, Namespace()
        self.edge = edge = Namespace() if nat else self.machine
        self.device = edge.call(lambda: os.open("/dev/net/tun", os.O_RDWR))
        edge.call(
            lambda: fcntl.ioctl(
                self.device, _SET_INTERFACE, struct.pack("16sH22x", b"wan", _TUN_WITHOUT_HEADER)
            )
        )
        edge.run(f"ip address add {address}/24 dev wan; ip link set wan up")
        if nat:
            edge.run(
                f"ip link add lan type veth peer name eth netns {self.machine.path}\n"
                f"ip address add 192.168.1.1/24 dev lan; ip link set lan up\n{_NAT}"
            )
            self.renumber(2)

    def renumber(self, last: int) -> None:
        """The machine behind the router gets another address."""
        self.machine.run(
            f"ip -4 address flush dev eth; ip address add 192.168.1.{last}/24 dev eth; ip link set eth up\n"
            "ip route add default via 192.168.1.1"
        )


class Internet:
    """`loss` is the chance for each packet. Use it in a `with` block."""

    def __init__(self, round_trip: float, loss: float = 0.0) -> None:
        self.carried = self.lost = 0
        self._delay, self._loss = round_trip / 2, loss
        self._addresses = (f"198.51.100.{last}" for last in range(1, 255))
        self._sites: list[Site] = []
        self._routes: dict[bytes, int] = {}
        self._children: list[subprocess.Popen[bytes]] = []
        self._over = False
        self._thread = threading.Thread(target=self._carry, daemon=True)
        self._thread.start()

    def site(self, *, nat: bool) -> Site:
        self._sites.append(site := Site(next(self._addresses), nat))
        self.plug(site)
        return site

    def plug(self, site: Site) -> None:
        self._routes[socket.inet_aton(site.address)] = site.device

    def unplug(self, site: Site) -> None:
        """Packets that are on their way to it are lost too."""
        del self._routes[socket.inet_aton(site.address)]

    def readdress(self, site: Site) -> None:
        """Plug in a site that was unplugged, at another public address."""
        site.address = next(self._addresses)
        site.edge.run(f"ip -4 address flush dev wan; ip address add {site.address}/24 dev wan")
        self.plug(site)

    def haggler(
        self, site: Site, log: Path, *words: object, stdout: int | None = None
    ) -> "subprocess.Popen[bytes]":
        """Start the command there, in the log's folder."""
        command = [sys.executable, "-P", "-m", "haggler.launch.cli", *map(str, words)]
        with log.open("ab") as output:
            inside = ["nsenter", f"--net={site.machine.path}", *command]
            self._children.append(
                subprocess.Popen(inside, stdout=stdout or output, stderr=output, cwd=log.parent)
            )
        return self._children[-1]

    def __enter__(self) -> "Internet":
        return self

    def __exit__(self, *_: object) -> None:
        for child in self._children:
            child.kill()
            child.wait()
        self._over = True
        self._thread.join()
        for site in self._sites:
            os.close(site.device)
            site.machine.close()
            site.edge.close()

    def _carry(self) -> None:
        flying: list[tuple[float, int, bytes]] = []
        dice, serials = Random(1), itertools.count()
        while not self._over:
            wait = min(max(flying[0][0] - time.monotonic(), 0.0), 0.05) if flying else 0.05
            for device in select.select([site.device for site in self._sites], [], [], wait)[0]:
                packet = os.read(device, 65536)
                if packet[12:16] in self._routes:
                    lost = dice.random() < self._loss
                    self.carried, self.lost = self.carried + 1, self.lost + lost
                    if not lost:
                        heapq.heappush(flying, (time.monotonic() + self._delay, next(serials), packet))
            while flying and flying[0][0] <= time.monotonic():
                packet = heapq.heappop(flying)[2]
                if (target := self._routes.get(packet[16:20])) is not None:
                    os.write(target, packet)
