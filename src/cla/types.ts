import type { NodeId } from '../bundle/eid.js';
import type { Address } from '../common/address.js';
import type { Clock } from '../common/clock.js';
import type { Logger } from '../common/log.js';

/** XFER_REFUSE reasons, in the order of their codes (RFC 9174 table 6). */
export const REFUSAL_REASONS = [
  'unknown',
  'completed',
  'no-resources',
  'retransmit',
  'not-acceptable',
  'extension-failure',
  'session-terminating',
] as const;
export type RefusalReason = (typeof REFUSAL_REASONS)[number];

export interface Refusal {
  reason: RefusalReason;
  /** The cause in words, for logs and users. It does not go on the wire. */
  detail: string;
}

/** An encoded bundle on its way out. */
export interface OutgoingBundle {
  length: number;
  /**
   * Small bundles are one buffer. A stream holds no resource until it is first read, and is closed if it is
   * abandoned. It throws if the stored bytes prove damaged; that transfer is then never completed.
   */
  data: Uint8Array | AsyncIterable<Uint8Array>;
}

/** Takes one incoming bundle. Exactly one of `end` and `abort` is called, and no method throws or rejects. */
export interface BundleSink {
  /** The sink may keep `chunk`. A promise asks for no more until it settles. A refusal is followed by `abort`. */
  write(chunk: Uint8Array): Refusal | undefined | Promise<Refusal | undefined>;
  /** Resolves to undefined once the bundle is on disk. Only then is the last segment acknowledged. */
  end(): Promise<Refusal | undefined>;
  /** The transfer was cut or refused. If it was `invalid`, none of its bytes may be kept. */
  abort(invalid?: boolean): void;
}

export type TransferResult =
  | { outcome: 'acknowledged' }
  | { outcome: 'refused'; reason: RefusalReason }
  /** It was sent by a service that gives no answer, as the user chose. It may be lost. */
  | { outcome: 'unconfirmed' }
  /** `acknowledged` is the number of bytes that the peer had confirmed. */
  | { outcome: 'cut'; acknowledged: number };

/** An established session, which carries bundles both ways. */
export interface ClaSession {
  readonly cla: string;
  /** The node id that the peer gave, certified if `authenticated`. */
  readonly peer: NodeId;
  readonly authenticated: boolean;
  readonly remote: Address;
  /** Whether this node dialled. */
  readonly active: boolean;
  /** The largest bundle that the peer takes. */
  readonly transferMru: number;
  /** True if the terms that the peer announced show it to be other software than this package. */
  readonly foreign?: boolean | undefined;
  /** True if no bundle can safely be sent on it. */
  readonly receiveOnly?: boolean | undefined;
  /** Whether an incoming transfer has begun and is not yet answered. */
  readonly receiving: boolean;
  /** Clock time of the last bytes from the peer. */
  readonly lastHeard: number;
  /** Resolves to the reason, in words, when the session has ended and every `send` has settled. */
  readonly closed: Promise<string>;
  /** Queues a transfer; transfers start in the order of the calls and are pipelined. Never rejects. */
  send(bundle: OutgoingBundle): Promise<TransferResult>;
  /** Ends the session gracefully: transfers under way get a bounded time to finish. */
  close(): Promise<void>;
  /** Ends it at once. */
  destroy(reason: string): void;
}

/** What a convergence layer needs from its node. */
export interface ClaHost {
  nodeId: NodeId;
  clock: Clock;
  log: Logger;
  /** The largest bundle that this node takes. */
  transferMru: number;
  /** The bytes a second that the link to an address has shown, or is stated to have. Timers and segments follow it. */
  linkRate?(host: string): number | undefined;
  /** A session, dialled or accepted, is established. Called before any of its transfers. */
  established(session: ClaSession): void;
  /** A transfer begins. `length` is given if the peer announced it. */
  receive(session: ClaSession, length: number | undefined): BundleSink | Refusal;
}

export interface DialOptions {
  /** The node expected there. Any other is turned away. */
  peer?: NodeId | undefined;
  signal?: AbortSignal | undefined;
}

export interface ConvergenceLayer {
  /** As it appears in `--cla`, in discovery and in `status`. */
  readonly name: string;
  /** Starts listening and resolves to the port. Rejects with the reason if this layer cannot run here. */
  start(host: ClaHost): Promise<number>;
  /** Resolves once the session is established, and rejects with the reason within a bounded time otherwise. */
  dial(address: Address, options?: DialOptions): Promise<ClaSession>;
  /** What `status` calls the library that the running layer is built on, if it can be one of several. */
  readonly engine?: string | undefined;
  /** The zone's certificates have been reloaded, so any that the layer keeps are out of date. */
  credentialsChanged?(): void;
  /** Stops listening and closes every session gracefully. */
  stop(): Promise<void>;
}
