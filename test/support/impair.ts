import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import type { Namespace } from './netns.js';

export interface Impairment {
  /** Round trip in milliseconds. */
  rtt?: number;
  /** The chance of losing each packet, in each direction: 0.05 is 5%. */
  loss?: number;
  /** Bytes a second in each direction. */
  rate?: number;
  /** With `rate`: packets that would wait longer than this many milliseconds are dropped. Default: 100. */
  queue?: number;
  /** With `rate`: the two directions take turns on one channel. */
  halfDuplex?: boolean;
  /** Nothing passes, and neither end is told. */
  outOfRange?: boolean;
}

const RELAY = fileURLToPath(new URL('impair.py', import.meta.url));

/**
 * Like `connect`, with the same device name and addresses, but through a relay that delays, drops and paces IP packets
 * of every kind. It needs no netem. The link has no broadcast, so give peers by address. Call `remove` when done.
 */
export async function connectImpaired(a: Namespace, b: Namespace, n: number, impairment: Impairment, seed = 1) {
  const device = `net${n}`;
  const addresses = [`10.77.${n}.1`, `10.77.${n}.2`];
  const [command, ...args] = [...a.prefix, 'python3', RELAY, device, `far${n}`, String(seed)];
  const relay = spawn(command, args, { stdio: ['pipe', 'pipe', 'inherit'] });
  const exited = once(relay, 'exit');
  /** Replaces all the settings. Resolves to the bytes of all the IP packets that have been on the air so far. */
  const set = async (settings: Impairment) => {
    relay.stdin.write(`${JSON.stringify(settings)}\n`);
    const [answer] = await Promise.race([once(relay.stdout, 'data'), exited]);
    if (relay.exitCode !== null) throw new Error('the relay has exited');
    return Number(answer);
  };
  await set(impairment);
  a.ip(`link set far${n} netns ${b.name} name ${device}`);
  for (const [i, space] of [a, b].entries()) {
    space.ip(`addr add ${addresses[i]}/24 dev ${device}`);
    // A long queue, so that a burst is not lost while the relay waits for a core.
    space.ip(`link set ${device} txqueuelen 10000 up`);
  }
  const remove = async () => {
    relay.stdin.end();
    await exited;
  };
  return { device, addresses, set, remove };
}
