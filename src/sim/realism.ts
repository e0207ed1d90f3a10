/** What a real link costs beyond its speed. Each is off by default. Times are in milliseconds. */
export interface Realism {
  rtt?: number | undefined;
  /** From coming into range to the first dial, as for discovery. */
  setup?: number | undefined;
  headers?: boolean | undefined;
  /** Whether what has arrived of a transfer that is cut is kept as a fragment. */
  fragments?: boolean | undefined;
}

/** The blocks of a bundle with short ids, and the segment and acknowledgement of TCPCL. */
const BUNDLE_BLOCKS = 80;
const TRANSFER_MESSAGES = 40;
/** A TCP segment on Ethernet, its headers, and its half of an acknowledgement. */
const PACKET = { payload: 1448, headers: 52 + 26 };
/** TCP's handshake. Then Hello, and for the session another handshake, the contact headers and SESS_INIT. */
const ROUND_TRIPS = { toLink: 1, toSession: 4 };

/** The sizes and times that follow from a link's speed and its realism. */
export class LinkModel {
  readonly bytesPerMs: number;
  /** One way. */
  readonly delay: number;
  /** From coming into range to the first Hello, and from there until bundles can flow. */
  readonly untilLink: number;
  readonly untilSession: number;
  readonly fragments: boolean;
  private readonly headers: boolean;

  constructor(bytesPerSecond: number, { rtt = 0, setup = 0, headers = false, fragments = false }: Realism) {
    this.bytesPerMs = bytesPerSecond / 1000;
    this.delay = rtt / 2;
    this.untilLink = setup + ROUND_TRIPS.toLink * rtt;
    this.untilSession = ROUND_TRIPS.toSession * rtt;
    this.headers = headers;
    this.fragments = fragments;
  }

  /** What a bundle takes in a store. */
  stored(payload: number): number {
    return this.headers ? payload + BUNDLE_BLOCKS : payload;
  }

  /** The time for which one write takes the channel. */
  airTime(bytes: number): number {
    return (this.headers ? bytes + Math.ceil(bytes / PACKET.payload) * PACKET.headers : bytes) / this.bytesPerMs;
  }

  transferTime(payload: number): number {
    return this.airTime(this.headers ? this.stored(payload) + TRANSFER_MESSAGES : payload);
  }
}
