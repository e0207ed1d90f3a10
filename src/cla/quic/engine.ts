// The seam between QUICCL and a QUIC library. An engine turns packets into streams, and does no input or output.

import type { Address } from '../../common/address.js';
import type { TlsCredentials } from '../../trust/types.js';
import type { QuicSettings } from './settings.js';

export interface QuicEngine {
  readonly name: 'quinn' | 'quiche';
  /** Does now what the first connection would have to wait for. Throws if the engine cannot run. */
  prepare(credentials?: TlsCredentials): void;
  connect(setup: Setup): EngineConnection;
  /** For one listener, whose Retry tokens last as long as its settings say. */
  gate(settings: QuicSettings): Gate;
}

export interface Setup {
  settings: QuicSettings;
  /** With a CA in them, the peer must prove a certificate. Whether that one is any good is the caller's to check. */
  credentials: TlsCredentials | undefined;
  /** The peer's address, which decides the size of packets. */
  host: string;
  /** How much unread data the connection may hold. A stream gets half, so that a stalled one leaves room for stream 0. */
  window: number;
  /** The connection's own id. Any other that it takes begins with the same `ROUTE_BYTES`, or with those of `Initial.id`. */
  id: Buffer;
}

/** A client's first packet. */
export interface Initial {
  packet: Buffer;
  from: Address;
  /** The connection id that it is sent to. */
  id: Buffer;
}

/** Answers first packets. It keeps nothing of one that it does not accept. An empty packet stands for no answer. */
export interface Gate {
  /** Whether it returns the token of a recent Retry, and so shows that the client can receive at its address. */
  isProved(initial: Initial): boolean;
  retry(initial: Initial): Buffer;
  /** The packet that says CONNECTION_REFUSED. */
  refuse(initial: Initial, setup: Setup): Buffer;
  accept(initial: Initial, setup: Setup): EngineConnection | { ending: Ending; reply: Buffer };
}

export type Ending =
  | { kind: 'ours' | 'theirs' | 'their application'; code: number }
  | { kind: 'timed out' | 'other version' | 'unreadable' | 'stream reset' }
  | { kind: 'failed'; reason: string };

/** What a path carried, for the next connection to start from. */
export interface SavedPath {
  /** The bytes acknowledged in one round trip. */
  window: number;
  /** The shortest round trip, in milliseconds. */
  rtt: number;
  /** The share of packets lost. */
  loss: number;
}

/** No method throws: an error shows in `ending`. After `free`, none may be called. */
export interface EngineConnection {
  /** Called if the connection ends outside any call to it. */
  onFailure?: (() => void) | undefined;
  receive(packet: Buffer): void;
  /** Writes the next packet into `room`, which holds `MAX_PACKET`. Returns its length, or 0 if there is none. */
  send(room: Buffer): number;
  /** Milliseconds until `onTimeout` is due. */
  timeout(): number | undefined;
  onTimeout(): void;
  isEstablished(): boolean;
  ending(): Ending | undefined;
  /** DER, leaf first. The peer has proved the key and nothing else. */
  peerCertificates(): Uint8Array[];
  /** In milliseconds. 0 stands for none. */
  peerIdleTimeout(): number;
  ping(): void;
  /** `code` is a QUIC transport error. An engine that cannot send one gives it as the application's. */
  close(code: number | undefined): void;
  free(): void;

  /** Opens our next stream after stream 0, which is `id`. Returns false if the peer allows no more. */
  open(id: number): boolean;
  /** The streams that may have something to read. */
  readable(): number[];
  /** Returns the bytes put into `room`, and whether the stream ends with them. */
  read(id: number, room: Buffer): [length: number, ended: boolean];
  /** Returns the bytes taken. The streams from `open` give way to all others, and older writes go before newer ones. */
  write(id: number, bytes: Uint8Array): number;
  finish(id: number): boolean;

  /** 0 if the peer takes no datagrams (RFC 9221). */
  largestDatagram(): number;
  readDatagram(): Buffer | undefined;
  /** Returns false if there is no room for it now. */
  writeDatagram(bytes: Uint8Array): boolean;

  /** Careful Resume, in an engine that has it. */
  savedPath?(): SavedPath | undefined;
  /** Returns false if this is plainly another path. */
  resumePath?(saved: SavedPath): boolean;
}
