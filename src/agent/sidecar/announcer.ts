import { createSocket, type Socket } from 'node:dgram';
import { isIPv6 } from 'node:net';
import { CborWriter } from '../../bundle/cbor-writer.js';
import type { NodeId } from '../../bundle/eid.js';
import { writeEid } from '../../bundle/eid-cbor.js';
import type { Clock, Timer } from '../../common/clock.js';
import { SECOND } from '../../common/units.js';

const DTN7_GO = { port: 35039, mtcp: 10 };
const INTERVAL = 2 * SECOND;

export function announcement(nodeId: NodeId, port: number): Buffer {
  const writer = new CborWriter().array(1).array(3).uint(DTN7_GO.mtcp);
  writeEid(writer, nodeId);
  return writer.uint(port).finish();
}

/** dtn7-go has no setting for a peer. It dials the sender of this datagram, which goes to the daemon's host alone. */
export class Announcer {
  private readonly socket: Socket;
  private timer: Timer | undefined;

  constructor(clock: Clock, host: string, nodeId: NodeId, port: number) {
    this.socket = createSocket(isIPv6(host) ? 'udp6' : 'udp4').on('error', () => {});
    const send = (): void => {
      this.socket.send(announcement(nodeId, port), DTN7_GO.port, host, () => {});
      this.timer = clock.after(INTERVAL, send);
    };
    send();
  }

  stop(): void {
    this.timer?.cancel();
    this.socket.close();
  }
}
