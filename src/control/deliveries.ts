import { pipeline } from 'node:stream/promises';
import { yesOrNo } from '../agent/config/values.js';
import type { ProphetNode } from '../agent/node.js';
import { systemClock } from '../common/clock.js';
import { ProphetError } from '../common/errors.js';
import { parseDuration } from '../common/units.js';
import type { Call } from './http.js';

interface Loan {
  confirm(): Promise<void>;
  release(): void;
}

/** Lends bundles to applications. One that is not confirmed comes back when its connection closes or its lease ends. */
export class Deliveries {
  private readonly loans = new Map<string, Loan>();

  constructor(private readonly node: ProphetNode) {}

  async receive(call: Call): Promise<void> {
    const { response, request } = call;
    const [timeout, lease] = [call.optional('timeout', parseDuration), call.optional('lease', parseDuration)];
    const [endpoint, expired] = [call.required('endpoint'), call.optional('expired', yesOrNo)];
    const waiting = new AbortController();
    const timer = timeout === undefined ? undefined : systemClock.after(timeout, () => waiting.abort());
    response.once('close', () => waiting.abort());
    const delivery = await this.node.receive(endpoint, waiting.signal, { expired }).finally(() => timer?.cancel());
    if (!delivery) {
      if (!waiting.signal.aborted) throw new ProphetError('UNAVAILABLE', 'the node is stopping');
      return void response.writeHead(204).end();
    }

    const { key, source, payloadLength } = delivery.bundle;
    const { socket } = request;
    let expiry: { cancel(): void } | undefined;
    const end = (): void => {
      expiry?.cancel();
      socket.off('close', loan.release);
      if (this.loans.get(key) === loan) this.loans.delete(key);
    };
    const loan: Loan = {
      confirm() {
        end();
        return delivery.confirm();
      },
      release() {
        end();
        delivery.release();
      },
    };
    this.loans.set(key, loan);
    try {
      const described = { 'Prophet-Bundle-Id': key, 'Prophet-Source': source, 'Content-Length': payloadLength };
      if (delivery.expired) response.setHeader('Prophet-Expired', 'true');
      if (delivery.encrypted) response.setHeader('Prophet-Encrypted', 'true');
      response.writeHead(200, { 'Content-Type': 'application/octet-stream', ...described });
      await pipeline(delivery.payload(), response);
    } catch (error) {
      loan.release();
      throw error;
    }
    if (lease !== undefined) expiry = systemClock.after(lease, loan.release);
    else if (socket.destroyed) loan.release();
    else if (this.loans.get(key) === loan) socket.once('close', loan.release);
  }

  async confirm(id: string): Promise<void> {
    const loan = this.loans.get(id);
    if (!loan) throw new ProphetError('NOT_FOUND', `${id} is not lent out: its connection closed, or its lease ended`);
    await loan.confirm();
  }

  close(): void {
    for (const loan of [...this.loans.values()]) loan.release();
  }
}
