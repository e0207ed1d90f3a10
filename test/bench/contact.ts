import { execFileSync } from 'node:child_process';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { connect } from '../support/netns.js';
import { dtnd } from './dtnd.js';
import { alternate, HERE, later, node, row, space, watch, when } from './rig.js';

/** dtnd's janitor runs every 10 s, so the link comes up at a random point of that period. */
const PERIOD = 10_000;

/** Two namespaces whose link has addresses and a multicast route, but no carrier until `raise`. */
function deadLink() {
  const [middle, far] = [space(), space()];
  const [near, distant] = [connect(HERE, middle, 2), connect(far, middle, 3)];
  later(near.remove);
  middle.ip('link add name bridge type bridge');
  middle.ip('link set dev bridge up');
  for (const { device } of [near, distant]) {
    middle.ip(`addr flush dev ${device}`);
    middle.ip(`link set ${device} master bridge down`);
  }
  far.ip(`addr flush dev ${distant.device}`);
  far.ip(`addr add ${near.addresses[1]}/24 dev ${distant.device}`);
  HERE.ip(`route add 224.0.0.0/4 dev ${near.device}`);
  far.ip(`route add 224.0.0.0/4 dev ${distant.device}`);
  const raise = () =>
    execFileSync('ip', ['-n', middle.name, '-batch', '-'], {
      input: `link set ${near.device} up\nlink set ${distant.device} up\n`,
    });
  return { far, addresses: near.addresses, raise };
}

async function timed({ addresses, raise }, stored) {
  const socket = createSocket({ type: 'udp4', reuseAddr: true });
  later(() => socket.close());
  await once(socket.bind(3003), 'listening');
  socket.addMembership('224.0.0.26', addresses[0]);
  await sleep(1000 + Math.random() * PERIOD);
  // A node listens on a link from its own first beacon there, so the later node's is the first that is heard.
  const senders = new Set();
  const beacon = new Promise((heard) =>
    socket.on(
      'message',
      (_, { address }) => addresses.includes(address) && senders.add(address).size === 2 && heard(performance.now()),
    ),
  );
  raise();
  const up = performance.now();
  const done = await stored();
  return { fromLink: done - up, fromBeacon: done - (await Promise.race([beacon, done])) };
}

async function ours() {
  const link = deadLink();
  const [sender, receiver] = await Promise.all([
    node('a', { space: link.far }).start(),
    node('b', { space: HERE }).start(),
  ]);
  await sender.send(receiver.inbox, Buffer.alloc(1024));
  const { first } = await watch(receiver);
  return timed(link, () => first);
}

async function theirs() {
  const link = deadLink();
  const args = ['-C', 'tcp'];
  const [, receiver] = await Promise.all([dtnd('a', { args, space: link.far }), dtnd('b', { args })]);
  await sleep(500);
  const dtnsend = [...link.far.prefix.slice(1), '.tools/dtn7/bin/dtnsend', '-r', 'dtn://b/inbox'];
  execFileSync('ip', dtnsend, { input: Buffer.alloc(1024), stdio: 'pipe' });
  return timed(link, () => when(receiver.delivered));
}

export async function contact() {
  const result = await alternate(9, { ours, theirs });
  row('Link up to first bundle stored, ms', result.ours.fromLink, {
    reference: 'dtnd',
    value: result.theirs.fromLink,
    atMost: 0.5,
  });
  row('First beacon heard to first bundle stored, ms', result.ours.fromBeacon, { atMost: 50 });
}
