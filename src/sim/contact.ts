import { DEFAULT_PORTS } from '../common/address.js';
import type { Random } from '../common/random.js';
import { encodedLength } from '../protocol/encode.js';
import { Link } from '../protocol/link.js';
import type { ProtocolSettings } from '../protocol/timers.js';
import type { Neighbor, Transfer } from '../routing/index.js';
import type { EventQueue } from './events.js';
import type { SimNode } from './node.js';

const PORTS = { tcpcl: DEFAULT_PORTS.tcpcl, quiccl: DEFAULT_PORTS.quiccl };

/** What all contacts share. */
export interface World {
  events: EventQueue;
  random: Random;
  protocol: ProtocolSettings;
  bytesPerMs: number;
  /** How many transfers a node may be part of at once. */
  transfersPerNode: number;
  relayed: number;
  controlBytes: number;
}

interface End {
  node: SimNode;
  link: Link;
  neighbor: Neighbor | undefined;
  /** When the event for the link's timer is due. */
  armedFor: number;
  woken: boolean;
}

/** Two nodes in range: one half-duplex channel, on which control messages go before bundle bytes. */
export class SimContact {
  private readonly ends: [End, End];
  private open = true;
  /** When the control messages sent so far will have left the channel. */
  private clearAt = 0;
  private current: { from: End; transfer: Transfer; doneAt: number } | undefined;
  private lastSender: End | undefined;

  constructor(
    private readonly world: World,
    client: SimNode,
    server: SimNode,
  ) {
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
    if (current) this.finish(current.from, current.transfer, false);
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
    const { events, bytesPerMs } = this.world;
    const peer = this.other(end);
    for (const message of end.link.pollMessages()) {
      const bytes = encodedLength(message);
      this.world.controlBytes += bytes;
      this.clearAt = Math.max(this.clearAt, events.now) + bytes / bytesPerMs;
      if (this.current) this.current.doneAt += bytes / bytesPerMs;
      events.at(this.clearAt, () => this.input(peer, () => peer.link.handleMessage(message, events.now)));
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
    const { events, bytesPerMs, transfersPerNode } = this.world;
    const [a, b] = this.ends;
    if (this.current || !(a.neighbor?.hasTransfers || b.neighbor?.hasTransfers)) return;
    if (a.node.transfers >= transfersPerNode || b.node.transfers >= transfersPerNode) return;
    for (const from of this.lastSender === a ? [b, a] : [a, b]) {
      const transfer = from.neighbor?.pollTransfer(events.now);
      if (!transfer) continue;
      const doneAt = Math.max(this.clearAt, events.now) + transfer.held.info.size / bytesPerMs;
      const current = { from, transfer, doneAt };
      [this.current, this.lastSender] = [current, from];
      for (const { node } of this.ends) {
        node.transfers++;
        node.contacts.delete(this);
        node.contacts.add(this);
      }
      const check = (): void => {
        if (this.current !== current) return;
        if (current.doneAt > events.now) events.at(current.doneAt, check);
        else this.finish(from, transfer, true);
      };
      events.at(doneAt, check);
      return;
    }
  }

  private finish(from: End, transfer: Transfer, arrived: boolean): void {
    const { now } = this.world.events;
    const { info } = transfer.held;
    this.current = undefined;
    this.world.relayed += Number(arrived);
    const copy = { ...info, hops: info.hops + 1, from: from.node.id, receivedAt: now };
    const outcome = arrived ? this.other(from).node.accept(copy, now) : 'cut';
    from.neighbor?.handleTransferEnd(transfer, { outcome }, now);
    for (const { node } of this.ends) node.transfers--;
    for (const { node } of this.ends) for (const contact of [...node.contacts]) contact.startTransfer();
  }
}
