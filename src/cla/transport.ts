import type { ProphetError } from '../common/errors.js';
import { KIB } from '../common/units.js';

export interface ChannelListener {
  data(chunk: Buffer): void;
  /** The backlog has shrunk. */
  drained(): void;
  /** The peer will send no more on this channel. */
  ended(): void;
}

/** An ordered, reliable byte stream in both directions. No method calls the listener before it returns. */
export interface Channel {
  /** Bytes written and not yet handed to the network. */
  readonly backlog: number;
  /** Nothing is read before the first call. A later call replaces the listener. */
  attach(listener: ChannelListener): void;
  /** Keeps `bytes`, and sends all the writes of one turn of the event loop together. */
  write(bytes: Uint8Array): void;
  pause(): void;
  resume(): void;
  /** Sends no more after the backlog. */
  end(): void;
}

/** Further channels on the same connection. */
export interface Streams {
  /** Returns undefined if the peer allows no more. */
  open(): Channel | undefined;
  /** Passes on the channels that the peer opens, those that came before this call too. */
  accept(take: (channel: Channel) => void): void;
}

/** The connection under a session. */
export interface Transport {
  readonly control: Channel;
  /** Without these, `control` carries the bundles too. */
  readonly streams?: Streams;
  /** Resolves to the reason when the connection is gone. */
  readonly closed: Promise<string>;
  /** Set before `closed` resolves, if the cause is more than a lost connection. */
  readonly fault?: ProphetError | undefined;
  /** Closes after a bounded attempt to deliver what was written. */
  close(): void;
  destroy(): void;
}

/** Below this size a copy costs less than one more call into the socket. */
const SMALL = 2 * KIB;

/** Joins each run of small pieces into one buffer. */
export function coalesce(pieces: readonly Uint8Array[]): Uint8Array[] {
  const joined: Uint8Array[] = [];
  let run: Uint8Array[] = [];
  const endRun = (): void => {
    if (run.length > 0) joined.push(Buffer.concat(run));
    run = [];
  };
  for (const piece of pieces) {
    if (piece.length >= SMALL) endRun();
    (piece.length >= SMALL ? joined : run).push(piece);
  }
  endRun();
  return joined;
}
