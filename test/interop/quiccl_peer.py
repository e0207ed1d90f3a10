"""A small QUICCL peer on aioquic, written from the specification. It shares no code with the project.

    quiccl_peer.py listen|dial thesis|draft PORT FOLDER [BUNDLE_FILE...]

It speaks one dialect only, on 127.0.0.1. It sends the files, writes what it receives to FOLDER/received-N, and prints
one JSON object for each event. It takes cert.pem and key.pem from FOLDER. The line "term" on standard input ends the
session, and "stray-ack" acknowledges a transfer that does not exist. "datagrams" sends FOLDER/datagrams by the
unreliable service, and "datagrams-but-one" leaves a segment out. What comes that way is written to FOLDER/joined.
Whatever breaks the specification is reported as a "violation".
"""

import asyncio
import json
import pathlib
import ssl
import struct
import sys

from aioquic.asyncio import QuicConnectionProtocol, connect, serve
from aioquic.quic import events
from aioquic.quic.configuration import QuicConfiguration

SESS_INIT, XFER_SEGMENT, XFER_ACK, XFER_REFUSE, KEEPALIVE, SESS_TERM, MSG_REJECT = range(1, 8)
END, START, REPLY, UNRELIABLE = 1, 2, 1, 2
NODE_ID, KEEPALIVE_SECONDS, SEGMENT_MRU, TRANSFER_MRU = b"dtn://aioquic/", 2, 20_000, 50_000_000

role, dialect, port, folder, *files = sys.argv[1:]
DRAFT, DIALLER, FOLDER = dialect == "draft", role == "dial", pathlib.Path(folder)
sessions = []


def report(event, **fields):
    print(json.dumps({"event": event, **fields}), flush=True)


def expect(condition, rule):
    if not condition:
        report("violation", rule=rule)


def fields(layout):
    """Parsers are generators: they yield how many bytes they need, and are sent those bytes."""
    return struct.unpack("!" + layout, (yield struct.calcsize("!" + layout)))


def extensions():
    (length,) = yield from fields("I")
    data, items = (yield length), {}
    while data:
        _, kind, size = struct.unpack_from("!BHH", data)
        items[kind], data = data[5 : 5 + size], data[5 + size :]
    return items


class Session(QuicConnectionProtocol):
    def __init__(self, *args, **kwargs):
        super().__init__(*args, **kwargs)
        self.readers = {}
        self.due = {}  # For each of our transfers: its stream and the acknowledgements that it is owed.
        self.seen_ids = set()
        self.terminating = False
        self.parts = {}

    def write(self, stream, layout, *values, tail=b""):
        self._quic.send_stream_data(stream, struct.pack("!" + layout, *values) + tail)
        self.transmit()

    def quic_event_received(self, event):
        if isinstance(event, events.HandshakeCompleted) and DIALLER:
            self.send_init()
        elif isinstance(event, events.ConnectionTerminated):
            report("closed", code=event.error_code)
        elif isinstance(event, events.DatagramFrameReceived):
            self.on_datagram(event.data)
        elif isinstance(event, events.StreamDataReceived):
            if event.stream_id not in self.readers:
                parser = self.messages(event.stream_id)
                self.readers[event.stream_id] = [parser, next(parser), bytearray()]
            reader = self.readers[event.stream_id]
            reader[2] += event.data
            while len(reader[2]) >= reader[1]:
                piece = bytes(reader[2][: reader[1]])
                del reader[2][: reader[1]]
                reader[1] = reader[0].send(piece)

    def messages(self, stream):
        ours = stream != 0 and stream % 4 == (0 if DIALLER else 1)
        transfer = {}
        while True:
            (kind,) = yield from fields("B")
            if stream == 0 and kind == SESS_INIT:
                yield from self.on_init()
            elif stream == 0 and kind == KEEPALIVE:
                report("keepalive")
            elif stream == 0 and kind == SESS_TERM:
                yield from self.on_term()
            elif ours and kind == XFER_ACK:
                yield from self.on_ack(stream)
            elif ours and kind == XFER_REFUSE:
                reason, transfer_id = yield from fields("BQ")
                if self.due.pop(transfer_id, None):
                    report("refused", reason=reason)
            elif stream != 0 and not ours and kind == XFER_SEGMENT:
                yield from self.on_segment(stream, transfer)
            elif kind == MSG_REJECT:
                first, second = yield from fields("BB")
                report("rejected", type=first if DRAFT else second, stream=stream)
            else:
                expect(False, f"message type {kind} on stream {stream}")

    def send_init(self):
        limits = [SEGMENT_MRU, 0, TRANSFER_MRU] if DRAFT else [SEGMENT_MRU, TRANSFER_MRU]
        layout = "BH" + "Q" * len(limits) + "H"
        self.write(0, layout, SESS_INIT, KEEPALIVE_SECONDS, *limits, len(NODE_ID), tail=NODE_ID + bytes(4))

    def on_init(self):
        _, segment_mru, *others, length = yield from fields("HQQQH" if DRAFT else "HQQH")
        node_id = yield length
        # Like a simple implementation, this waits for the rest of a message that it has misread.
        yield from extensions()
        if not node_id.startswith((b"dtn:", b"ipn:")):
            return self.close()
        if not DIALLER:
            self.send_init()
        sessions.append(self)
        report("established", peer=node_id.decode(), datagram_mru=others[0] if DRAFT else None)
        self.keep_alive()
        for number, name in enumerate(files):
            stream = (4 if DIALLER else 1) + 4 * (number % 3)
            self.send_bundle(stream, 2**63 + number, pathlib.Path(name).read_bytes(), min(segment_mru, 30_000))

    def keep_alive(self):
        if not self.terminating:
            self.write(0, "B", KEEPALIVE)
            asyncio.get_running_loop().call_later(KEEPALIVE_SECONDS / 2, self.keep_alive)

    def send_bundle(self, stream, transfer_id, bundle, size):
        parts = [bundle[at : at + size] for at in range(0, len(bundle), size)]
        owed = []
        self.due[transfer_id] = (stream, owed)
        for index, part in enumerate(parts):
            flags = (START if index == 0 else 0) | (END if index == len(parts) - 1 else 0)
            owed.append((flags, index if DRAFT else None, index * size + len(part)))
            # An item that is not critical, which the receiver must skip.
            items = struct.pack("!BHH", 0, 0x8001, 2) + b"hi"
            if DRAFT:
                self.write(stream, "BBHHQ", XFER_SEGMENT, flags, index, len(parts), transfer_id)
            else:
                self.write(stream, "BBQ", XFER_SEGMENT, flags, transfer_id)
                items += struct.pack("!BHHQ", 0, 1, 8, len(bundle))
            if flags & START:
                self.write(stream, "I", len(items), tail=items)
            if DRAFT:
                self.write(stream, "QQB", len(part), len(bundle), 0, tail=part)
            else:
                self.write(stream, "Q", len(part), tail=part)

    def on_ack(self, stream):
        (flags,) = yield from fields("B")
        (index,) = (yield from fields("H")) if DRAFT else (None,)
        transfer_id, length = yield from fields("QQ")
        used, owed = self.due[transfer_id]
        expect(used == stream, "an acknowledgement comes on the stream of its transfer")
        expect(owed.pop(0) == (flags, index, length), "each segment is acknowledged, with its flags, cumulatively")
        if not owed:
            report("acknowledged", length=length)

    def on_segment(self, stream, transfer):
        if DRAFT:
            flags, index, count, transfer_id = yield from fields("BHHQ")
        else:
            flags, transfer_id = yield from fields("BQ")
        if flags & START:
            expect(not transfer and transfer_id not in self.seen_ids, "transfers are consecutive and their ids unique")
            self.seen_ids.add(transfer_id)
            total = (yield from extensions()).get(1)
            transfer.update(id=transfer_id, data=b"", segments=0, total=total and int.from_bytes(total, "big"))
        (length,) = yield from fields("Q")
        if DRAFT:
            transfer["total"], service = yield from fields("QB")
            expect(service == 0 and index == transfer["segments"], "reliable segments count from 0")
            expect(bool(flags & END) == (index == count - 1), "the last segment is the one announced")
        expect(length <= SEGMENT_MRU and transfer_id == transfer["id"], "a segment fits the MRU and its transfer")
        transfer["data"] += yield length
        transfer["segments"] += 1
        received = len(transfer["data"])
        if flags & END:
            expect(transfer["total"] in (None, received), "the announced length is right")
            (FOLDER / f"received-{transfer_id}").write_bytes(transfer["data"])
            report("received", stream=stream, length=received)
            transfer.clear()
        if DRAFT:
            self.write(stream, "BBHQQ", XFER_ACK, flags, index, transfer_id, received)
        else:
            self.write(stream, "BBQQ", XFER_ACK, flags, transfer_id, received)

    def send_datagrams(self, transfer_id, bundle, skipped):
        parts = [bundle[at : at + 1024] for at in range(0, len(bundle), 1024)]
        for index, part in reversed(list(enumerate(parts))):
            flags = (START if index == 0 else 0) | (END if index == len(parts) - 1 else 0)
            header = struct.pack("!BBHHQ", XFER_SEGMENT, flags, index, len(parts), transfer_id)
            header += bytes(4 if flags & START else 0) + struct.pack("!QQB", len(part), len(bundle), UNRELIABLE)
            if index != skipped:
                self._quic.send_datagram_frame(header + part)
        self.transmit()

    def on_datagram(self, data):
        kind, flags, index, count, _ = struct.unpack_from("!BBHHQ", data)
        at = 18 if flags & START else 14
        length, total, service = struct.unpack_from("!QQB", data, at)
        self.parts[index] = data[at + 17 :]
        expect((kind, service, length) == (XFER_SEGMENT, UNRELIABLE, len(self.parts[index])), "a datagram is a segment")
        expect(flags == (START if index == 0 else 0) | (END if index == count - 1 else 0), "flags mark the ends")
        if len(self.parts) == count:
            joined = b"".join(self.parts.pop(i) for i in range(count))
            expect(len(joined) == total, "the announced length is right")
            (FOLDER / "joined").write_bytes(joined)
            report("joined")

    def send_term(self, flags, reason):
        self.terminating = True
        self.write(0, "BBB", SESS_TERM, flags, reason, tail=bytes(4) if DRAFT else b"")

    def on_term(self):
        flags, reason = yield from fields("BB")
        if DRAFT:
            yield from extensions()
        expect(bool(flags & REPLY) == self.terminating, "only an answer to SESS_TERM has the REPLY flag")
        report("terminated", reply=bool(flags & REPLY), reason=reason)
        if not self.terminating:
            self.send_term(REPLY, reason)
        asyncio.get_running_loop().call_later(0.1, self.close)


async def obey():
    while line := await asyncio.to_thread(sys.stdin.readline):
        if line.strip() == "term":
            sessions[-1].send_term(0, 2)
        elif line.startswith("datagrams"):
            whole = line.strip() == "datagrams"
            sessions[-1].send_datagrams(int(whole), (FOLDER / "datagrams").read_bytes(), None if whole else 3)
        elif line.strip() == "stray-ack":
            layout, index = ("BBHQQ", [0]) if DRAFT else ("BBQQ", [])
            sessions[-1].write(0, layout, XFER_ACK, END, *index, 999_999, 1)


async def main():
    config = QuicConfiguration(is_client=DIALLER, alpn_protocols=["quicclav1"], verify_mode=ssl.CERT_NONE)
    config.load_cert_chain(FOLDER / "cert.pem", FOLDER / "key.pem")
    config.max_datagram_frame_size = 1500
    if DIALLER:
        # It opens with QUIC version 2, which the other side lacks, so that the version has to be negotiated.
        config.supported_versions = [0x6B3343CF, 1]
        async with connect("127.0.0.1", int(port), configuration=config, create_protocol=Session):
            await obey()
    else:
        server = await serve("127.0.0.1", int(port), configuration=config, create_protocol=Session, retry=True)
        report("listening", port=server._transport.get_extra_info("sockname")[1])
        await obey()


asyncio.run(main())
