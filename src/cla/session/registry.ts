import type { NodeId } from '../../bundle/eid.js';
import { type Address, formatAddress } from '../../common/address.js';
import { codeOf, messageOf, ProphetError } from '../../common/errors.js';
import type { PeerIdentity, Trust } from '../../trust/types.js';
import type { ClaHost, ClaSession, DialOptions } from '../types.js';
import { exchangeInit } from './handshake.js';
import { RefusalLog } from './refusals.js';
import { Session, type SessionSetup } from './session.js';

export interface Opening
  extends Omit<SessionSetup, 'host' | 'cla' | 'admit' | 'authenticated' | 'waiting' | 'refusals'> {
  /** The default is the layer's name. */
  cla?: string;
  /** Takes the place of the zone's own admission. */
  admit?: SessionSetup['admit'] | undefined;
  /** Gives the node another view of the session. */
  wrap?: ((session: Session) => ClaSession) | undefined;
  identity?: PeerIdentity | undefined;
  expected?: NodeId | undefined;
  signal: AbortSignal;
}

/** The sessions of a running layer, from their SESS_INIT to the layer's stop. */
export class SessionRegistry {
  private readonly sessions = new Set<ClaSession>();
  /** How to cancel each connection that is being set up. */
  private readonly attempts = new Map<AbortSignal, () => void>();
  private readonly waiting = { bytes: 0 };
  readonly refusals: RefusalLog;
  private stopped = false;

  constructor(
    private readonly cla: string,
    readonly host: ClaHost,
    private readonly trust?: Trust,
  ) {
    this.refusals = new RefusalLog(host);
  }

  /** Runs the steps that lead to a session with `remote`, and logs why they failed. */
  async attempt(remote: Address, dial: DialOptions | undefined, steps: (signal: AbortSignal) => Promise<ClaSession>) {
    const attempt = new AbortController();
    // Only until the session is established, which may be a little before `steps` resolves.
    const cancel = () => this.attempts.has(attempt.signal) && attempt.abort();
    this.attempts.set(attempt.signal, cancel);
    dial?.signal?.addEventListener('abort', cancel);
    if (this.stopped || dial?.signal?.aborted) cancel();
    try {
      attempt.signal.throwIfAborted();
      return await steps(attempt.signal);
    } catch (cause) {
      if (attempt.signal.aborted) throw new ProphetError('UNAVAILABLE', 'the attempt was cancelled');
      const code = codeOf(cause);
      // A failed dial is the caller's to report, unless the peer did wrong.
      const level = code === 'UNTRUSTED' ? 'warn' : dial && code !== 'MALFORMED' && code !== 'LIMIT' ? 'debug' : 'info';
      this.host.log[level](`${this.cla} session failed`, { address: formatAddress(remote), reason: messageOf(cause) });
      throw cause;
    } finally {
      this.attempts.delete(attempt.signal);
      dial?.signal?.removeEventListener('abort', cancel);
    }
  }

  async open({ identity, expected, signal, wrap, ...opening }: Opening): Promise<ClaSession> {
    const admit = (peer: NodeId): void => {
      if (opening.admit) opening.admit(peer);
      else this.trust?.admit(peer, identity);
      if (expected && peer !== expected) throw new ProphetError('UNTRUSTED', `${peer} answered instead of ${expected}`);
    };
    const { cla, waiting, refusals } = this;
    // The node knows the session only as it was shown.
    const receive: ClaHost['receive'] = (_, length) => this.host.receive(shown, length);
    const host: ClaHost = wrap ? Object.assign(Object.create(this.host), { receive }) : this.host;
    const setup = { cla, ...opening, host, waiting, refusals, authenticated: identity !== undefined, admit };
    const cancel = () => setup.transport.destroy();
    signal.addEventListener('abort', cancel);
    if (signal.aborted) cancel();
    const { terms, parser } = await exchangeInit(setup);
    signal.throwIfAborted();
    this.attempts.delete(signal);
    const session = new Session(setup, terms, parser);
    const shown = wrap?.(session) ?? session;
    this.sessions.add(shown);
    void shown.closed.then(() => this.sessions.delete(shown));
    try {
      this.host.established(shown);
    } finally {
      session.start();
    }
    return shown;
  }

  async stop(): Promise<void> {
    this.stopped = true;
    for (const cancel of this.attempts.values()) cancel();
    await Promise.all([...this.sessions].map((session) => session.close()));
  }
}

/** A layer's parts, which exist only once it has started. */
export function started<T>(name: string, parts: T | undefined): T {
  if (!parts) throw new ProphetError('UNAVAILABLE', `${name} is not running`);
  return parts;
}
