import { type NodeId, nodeIdOf } from '../../bundle/eid.js';
import { ProphetError } from '../../common/errors.js';
import { crawls, lengthened, periodAt, SLOWEST_USUAL_RATE } from '../../common/pace.js';
import { KIB, MIB, SECOND } from '../../common/units.js';
import type { ClaHost } from '../types.js';
import type { SessionInit, WireFormat } from '../wire/messages.js';

/** A cut loses at most the segments in flight, so they are small. Larger ones were no faster. */
const SEGMENT_SIZE = 128 * KIB;
/** Every version of the node announces this, so a peer that announces anything else is other software. */
const SEGMENT_MRU = MIB;
/** About what crosses while a node waits for its peer's SESS_INIT. */
const INIT_BYTES = 70;
/** A node's own default. */
export const USUAL_KEEPALIVE = 5 * SECOND;

/** The settings that every layer built on these sessions takes. Times are in milliseconds. */
export interface SessionOptions {
  /** The interval that we offer, rounded up to whole seconds. 0 turns keep-alives off. Default: 30 s. */
  keepalive?: number | undefined;
  /** The largest segment that we take. Default: 1 MiB. */
  segmentMru?: number | undefined;
  /** Replaces the transfer MRU of a peer that announces less than it takes, as dtn7-rs does. */
  transferMruOf?: ((peer: NodeId) => number | undefined) | undefined;
  /** The id to show to a peer that cannot take the node's own. A node that dials does not know `peer` yet. */
  shownId?: ((peer: NodeId | undefined, cla: string) => NodeId | undefined) | undefined;
  /** The time allowed for each step of setting up a session. Default: 10 s. */
  handshakeTimeout?: number | undefined;
  /** The time that `close` gives to transfers under way. Default: 3 s. */
  closeTimeout?: number | undefined;
  /** Bytes a second, where the link may be slow. The defaults above then follow it. */
  linkRate?: number | undefined;
}

export const handshakeTimeoutOf = ({ handshakeTimeout, linkRate }: SessionOptions): number =>
  handshakeTimeout ?? periodAt(linkRate, 10 * SECOND);

/** The options for one session, with what the node knows of the link to that address. */
export function optionsFor<Options extends SessionOptions>(options: Options, host: ClaHost, remote: string): Options {
  return { ...options, linkRate: host.linkRate?.(remote) ?? options.linkRate };
}

export interface Terms {
  /** Bytes a second, if the link is known to be slow, or the setting up has shown it. */
  linkRate: number | undefined;
  peer: NodeId;
  /** Milliseconds. */
  keepalive: number;
  segmentSize: number;
  transferMru: number;
  foreign: boolean;
}

export function ownInit(
  host: ClaHost,
  { keepalive = 30 * SECOND, segmentMru = SEGMENT_MRU, linkRate }: SessionOptions,
): SessionInit {
  return {
    type: 'SESS_INIT',
    keepalive: Math.min(Math.ceil(lengthened(linkRate, keepalive, USUAL_KEEPALIVE) / SECOND), 0xffff),
    segmentMru,
    transferMru: host.transferMru,
    nodeId: host.nodeId,
    extensions: [],
  };
}

/** RFC 9174 section 4.7. Throws if the peer's terms are unacceptable. */
export function negotiate(
  ours: SessionInit,
  theirs: SessionInit,
  format: WireFormat,
  options: SessionOptions,
  roundTrip: number,
): Terms {
  const unacceptable = (why: string) => new ProphetError('MALFORMED', `the peer's SESS_INIT ${why}`);
  const peer = nodeIdOf(theirs.nodeId);
  if (!peer) throw unacceptable(`has "${theirs.nodeId.slice(0, 80)}" for a node id`);
  const unknown = theirs.extensions.find((item) => item.critical);
  if (unknown) throw unacceptable(`has the unknown critical extension ${unknown.type}`);
  if (theirs.segmentMru === 0) throw unacceptable('has a segment MRU of 0');
  const segmentSize = Math.min(theirs.segmentMru, SEGMENT_SIZE);
  const shown = Math.max(SLOWEST_USUAL_RATE, (INIT_BYTES / roundTrip) * SECOND);
  return {
    linkRate: options.linkRate ?? (crawls(shown) ? shown : undefined),
    peer,
    keepalive: Math.min(ours.keepalive, theirs.keepalive) * SECOND,
    segmentSize,
    foreign: theirs.foreign ?? (theirs.segmentMru !== SEGMENT_MRU || theirs.transferMru >= Number.MAX_SAFE_INTEGER),
    transferMru: Math.min(options.transferMruOf?.(peer) ?? theirs.transferMru, segmentSize * format.maxSegments),
  };
}
