import { DEFAULT_PORTS } from '../common/address.js';
import type { Random } from '../common/random.js';
import { encodedLength } from '../protocol/encode.js';
import { Link } from '../protocol/link.js';
import type { ProtocolSettings } from '../protocol/timers.js';
import { type Neighbor, rangeOf, SMALLEST_PIECE, type Transfer, type TransferEnd } from '../routing/index.js';
import type { EventQueue } from './events.js';
import type { Fates, Trail } from './fates.js';
import { pieceOf, type SimNode } from './node.js';
import type { LinkModel } from './realism.js';

const PORTS = { tcpcl: DEFAULT_PORTS.tcpcl, quiccl: DEFAULT_PORTS.quiccl };

/** What all contacts share. */
export interface World {
  events: EventQueue;
  random: Random;
  protocol: ProtocolSettings;
  link: LinkModel;
  /** How many transfers a node may be part of at once. */
  transfersPerNode: number;
  fates: Fates;
}

interface End {
  node: SimNode;
  link: Link;
  neighbor: Neighbor | undefined;
  /** When the event for the link's timer is due. */
  armedFor: number;
  woken: boolean;
}

interface Flight {
  from: End;
  transfer: Transfer;
  trail: Trail | undefined;
  /** How long it takes the channel by itself, and when it will have left it. */
  airTime: number;
  doneAt: number;
}

/** Two nodes in range: one half-duplex channel, on which control messages go before bundle bytes. */
export class SimContact {
  private readonly ends: [End, End];
  private open = true;
  /** When the control messages sent so far will have left the channel. */
  private clearAt = 0;
  private current: Flight | undefined;
  /** Those that have left the channel, and whose answer has not come back. */
  private readonly unanswered = new Set<Flight>();
  private readonly sessionAt: number;
  private lastSender: End | undefined;

  constructor(
    private readonly world: World,
    client: SimNode,
    server: SimNode,
  ) {
    this.sessionAt = world.events.now + world.link.untilSession;
    if (world.link.untilSession > 0) world.events.at(this.sessionAt, () => this.open && this.startTransfer());
    this.ends = [this.makeEnd(client, true), this.makeEnd(server, false)];
    for (const end of this.ends) this.pump(end);
  }

  close(): void {
    const { current } = this;
    this.open = false;
    for (const { node, link } of this.ends) {
      node.contacts.delete(this);
      link.handleClose();
    }
    for (const flight of this.unanswered) this.answer(flight, { outcome: 'cut' });
    if (!current) return;
    this.current = undefined;
    this.answer(current, { outcome: 'cut', arrived: this.keepPart(current) });
    this.release();
  }

  private other(end: End): End {
    return this.ends[end === this.ends[0] ? 1 : 0];
  }

  private makeEnd(node: SimNode, client: boolean): End {
    const { events, random, protocol: settings } = this.world;
    const wake = (): void => {
      if (end.woken) return;
      end.woken = true;
      events.at(events.now, () => {
        end.woken = false;
        this.input(end, () => end.link.handleWake(events.now));
      });
    };
    const established = (peer: string): Neighbor => {
      end.neighbor = node.router.open(peer, { wake });
      return end.neighbor;
    };
    // Between real nodes the transfer would be under way: waiting for a turn is this model's doing.
    const receiving = (): boolean => this.other(end).neighbor?.sending ?? false;
    const { router, budget } = node;
    const link = new Link(
      { router, budget, settings, random, client, ports: PORTS, established, receiving },
      events.now,
    );
    const end: End = { node, link, neighbor: undefined, armedFor: Number.POSITIVE_INFINITY, woken: false };
    node.contacts.add(this);
    return end;
  }

  private input(end: End, handle: () => void): void {
    if (!this.open) return;
    end.node.catchUp(this.world.events.now);
    handle();
    this.pump(end);
  }

  private pump(end: End): void {
    const { events, link, fates } = this.world;
    const peer = this.other(end);
    for (const message of end.link.pollMessages()) {
      const bytes = encodedLength(message);
      fates.controlBytes += bytes;
      this.clearAt = Math.max(this.clearAt, events.now) + link.airTime(bytes);
      if (this.current) this.current.doneAt += link.airTime(bytes);
      events.at(this.clearAt + link.delay, () => this.input(peer, () => peer.link.handleMessage(message, events.now)));
    }
    this.startTransfer();
    const deadline = end.link.pollTimeout();
    if (deadline === undefined || deadline >= end.armedFor) return;
    end.armedFor = deadline;
    events.at(deadline, () => {
      if (end.armedFor !== deadline) return;
      end.armedFor = Number.POSITIVE_INFINITY;
      this.input(end, () => end.link.handleTimeout(events.now));
    });
  }

  /** The two directions take turns, and so do the contacts of a node. */
  startTransfer(): void {
    const { events, link, transfersPerNode } = this.world;
    const [a, b] = this.ends;
    if (this.current || events.now < this.sessionAt || !(a.neighbor?.hasTransfers || b.neighbor?.hasTransfers)) return;
    if (a.node.transfers >= transfersPerNode || b.node.transfers >= transfersPerNode) return;
    for (const from of this.lastSender === a ? [b, a] : [a, b]) {
      const transfer = from.neighbor?.pollTransfer(events.now);
      if (!transfer) continue;
      const { info } = transfer.held;
      const airTime = link.transferTime(transfer.range?.length ?? info.payloadLength);
      const doneAt = Math.max(this.clearAt, events.now) + airTime;
      const current = { from, transfer, trail: from.node.trails.get(info.sequence), airTime, doneAt };
      [this.current, this.lastSender] = [current, from];
      for (const { node } of this.ends) {
        node.transfers++;
        node.contacts.delete(this);
        node.contacts.add(this);
      }
      const check = (): void => {
        if (this.current !== current) return;
        if (current.doneAt > events.now) events.at(current.doneAt, check);
        else this.leave(current);
      };
      events.at(doneAt, check);
      return;
    }
  }

  /** The channel is free for the next transfer, while this one travels on and is answered. */
  private leave(flight: Flight): void {
    const { events, link } = this.world;
    const later = (step: () => void): void => {
      if (link.delay > 0) events.at(events.now + link.delay, () => this.open && step());
      else step();
    };
    this.current = undefined;
    this.unanswered.add(flight);
    later(() => {
      const outcome = this.arrive(flight, flight.transfer.range);
      later(() => this.answer(flight, { outcome }));
    });
    this.release();
  }

  private arrive({ from, transfer, trail }: Flight, range: Transfer['range']): TransferEnd['outcome'] {
    const { events, fates } = this.world;
    const { info } = transfer.held;
    const piece = range ? pieceOf(info, range) : info;
    fates.transferred(info.sequence, piece.totalLength ? piece.payloadLength / piece.totalLength : 1);
    const copy = { ...piece, hops: info.hops + 1, from: from.node.id, receivedAt: events.now };
    return this.other(from).node.accept(copy, trail, events.now);
  }

  /** Returns the bytes of a cut transfer that the receiver keeps as a fragment. */
  private keepPart(flight: Flight): number {
    const { events, link } = this.world;
    const { offset, length } = flight.transfer.range ?? rangeOf(flight.transfer.held.info);
    const arrived = Math.floor(length * (1 - (flight.doneAt + link.delay - events.now) / flight.airTime));
    if (!link.fragments || arrived < SMALLEST_PIECE || arrived >= length) return 0;
    this.arrive(flight, { offset, length: arrived });
    return arrived;
  }

  private answer(flight: Flight, end: TransferEnd): void {
    this.unanswered.delete(flight);
    flight.from.neighbor?.handleTransferEnd(flight.transfer, end, this.world.events.now);
  }

  private release(): void {
    for (const { node } of this.ends) node.transfers--;
    for (const { node } of this.ends) for (const contact of [...node.contacts]) contact.startTransfer();
  }
}
