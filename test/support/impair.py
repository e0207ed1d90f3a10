"""A bad link between two TUN devices. Usage: impair.py DEVICE DEVICE SEED

Each line of standard input is a JSON object of settings, and is answered by the number of bytes
that have been on the air. It ends with its input.
"""

import collections
import fcntl
import json
import os
import random
import select
import struct
import sys
import time

TUNSETIFF, IFF_TUN, IFF_NO_PI = 0x400454CA, 0x0001, 0x1000


def open_tun(name):
    fd = os.open("/dev/net/tun", os.O_RDWR | os.O_NONBLOCK)
    fcntl.ioctl(fd, TUNSETIFF, struct.pack("16sH22x", name.encode(), IFF_TUN | IFF_NO_PI))
    return fd


class Channel:
    busy_until = 0.0


class Direction:
    def __init__(self, source, target, seed, shared):
        self.source, self.target = source, target
        self.chance = random.Random(seed).random
        self.in_flight = collections.deque()
        self.own, self.shared = Channel(), shared
        self.bytes = 0

    def take(self, rtt=0, loss=0, rate=None, queue=100, halfDuplex=False, outOfRange=False):
        channel = self.shared if halfDuplex else self.own
        for _ in range(64):
            try:
                packet = os.read(self.source, 65536)
            except BlockingIOError:
                return
            leaves = now = time.monotonic()
            if outOfRange or (rate and channel.busy_until - now > queue / 1000):
                continue
            if rate:
                leaves = channel.busy_until = max(channel.busy_until, now) + len(packet) / rate
            self.bytes += len(packet)
            if self.chance() >= loss:
                self.in_flight.append((leaves + rtt / 2000, packet))

    def deliver(self):
        """Returns the seconds until the next packet is due."""
        now = time.monotonic()
        while self.in_flight and self.in_flight[0][0] <= now:
            try:
                os.write(self.target, self.in_flight.popleft()[1])
            except OSError:
                pass  # The device is down.
        return self.in_flight[0][0] - now if self.in_flight else 1.0


def main():
    a, b, seed = open_tun(sys.argv[1]), open_tun(sys.argv[2]), int(sys.argv[3])
    shared = Channel()
    directions = {a: Direction(a, b, seed, shared), b: Direction(b, a, seed + 1, shared)}
    settings = {}
    while True:
        wait = min(direction.deliver() for direction in directions.values())
        for fd in select.select([0, a, b], [], [], wait)[0]:
            if fd:
                directions[fd].take(**settings)
            elif line := sys.stdin.readline():
                settings = json.loads(line)
                if settings.get("outOfRange"):
                    for direction in directions.values():
                        direction.in_flight.clear()
                print(sum(direction.bytes for direction in directions.values()), flush=True)
            else:
                return


main()
