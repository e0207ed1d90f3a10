import { setTimeout as sleep } from 'node:timers/promises';
import { KIB } from '../../src/common/units.js';
import { connectImpaired } from '../support/impair.js';
import { alternate, HERE, later, loaded, node, space } from './rig.js';

const SIZE = 32 * KIB;
const RATE = 2.5e6;
const CONTACT = 4000;
const CONTENDERS = {
  'TCPCL, CUBIC': ['--cla', 'tcpcl'],
  'TCPCL, BBR': ['--cla', 'tcpcl'],
  'QUICCL, 1 stream, CUBIC': ['--cla', 'quiccl', '--quiccl-streams', 'single', '--quiccl-congestion', 'cubic'],
  'QUICCL, many streams, CUBIC': ['--cla', 'quiccl', '--quiccl-streams', 'unlimited', '--quiccl-congestion', 'cubic'],
  'QUICCL, 1 stream, BBR': ['--cla', 'quiccl', '--quiccl-streams', 'single', '--quiccl-congestion', 'bbr'],
  'QUICCL, many streams, BBR': ['--cla', 'quiccl', '--quiccl-streams', 'unlimited', '--quiccl-congestion', 'bbr'],
};

let seed = 0;

/** What is on the receiver's disk when a contact ends, counted from its first SYN. */
async function carried(full, name, impairment) {
  const far = space();
  const link = await connectImpaired(HERE, far, 4, { ...impairment, rate: RATE }, ++seed);
  later(link.remove);
  far.ip(`route replace 10.77.4.0/24 dev ${link.device} congctl ${name.endsWith('BBR') ? 'bbr' : 'cubic'}`);
  const args = ['--discovery', 'none', ...CONTENDERS[name]];
  await node('a', { like: full, args, space: far }).start();
  const receiver = await node('b', { args, space: HERE }).start('--peer', link.addresses[1]);
  await sleep(CONTACT);
  return { megabytes: ((await receiver.count()) * SIZE) / 1e6 };
}

export async function links() {
  const full = await loaded('a', 'dtn://b/inbox', Math.ceil((RATE * CONTACT) / 1000 / SIZE), SIZE);
  const names = Object.keys(CONTENDERS);
  console.log(
    `\nMB stored in a contact of 4 s at 20 Mbit/s:\n\n| Round trip | Loss | ${names.join(' | ')} |\n|${'---|'.repeat(names.length + 2)}`,
  );
  for (const rtt of [10, 125]) {
    for (const loss of [0.001, 0.01, 0.05]) {
      const result = await alternate(
        3,
        Object.fromEntries(names.map((name) => [name, () => carried(full, name, { rtt, loss })])),
      );
      console.log(
        `| ${rtt} ms | ${100 * loss}% | ${names.map((name) => result[name].megabytes.toFixed(1)).join(' | ')} |`,
      );
    }
  }
}
