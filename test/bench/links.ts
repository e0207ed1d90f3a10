import { setTimeout as sleep } from 'node:timers/promises';
import { KIB } from '../../src/common/units.js';
import { connectImpaired } from '../support/impair.js';
import { alternate, HERE, later, loaded, node, space } from './rig.js';

const SIZE = 32 * KIB;
const RATE = 2.5e6;
const CONTACT = 4000;
const EARLY = 2000;
const QUINN = ['--cla', 'quiccl', '--quiccl-engine', 'quinn'];
const CONTENDERS = {
  'TCPCL, CUBIC': ['--cla', 'tcpcl'],
  'TCPCL, BBR': ['--cla', 'tcpcl'],
  QUICCL: QUINN,
  'QUICCL, many streams': [...QUINN, '--quiccl-streams', 'unlimited'],
  'QUICCL on quiche': ['--cla', 'quiccl', '--quiccl-engine', 'quiche'],
};

/** The contenders of a round meet the same losses while the link opens. The relay uses the next seed too. */
const seedOf = (round) => 1 + 2 * round;

/** A sender that holds more than the link can carry, and the means to have a new receiver meet it. */
async function scene(full, name, impairment, seed) {
  const far = space();
  const link = await connectImpaired(HERE, far, 4, { ...impairment, rate: RATE }, seed);
  later(link.remove);
  far.ip(`route replace 10.77.4.0/24 dev ${link.device} congctl ${name.endsWith('BBR') ? 'bbr' : 'cubic'}`);
  const args = ['--discovery', 'none', ...CONTENDERS[name]];
  await node('a', { like: full, args, space: far }).start();
  const receiver = node('b', { args, space: HERE });
  /** The megabytes that reach the receiver's disk in `time`, counted from its first SYN. */
  const meet = async (time) => {
    await receiver.start('--peer', link.addresses[1]);
    const [before] = await Promise.all([receiver.count(), sleep(time)]);
    return (((await receiver.count()) - before) * SIZE) / 1e6;
  };
  return { meet, part: () => receiver.stop() };
}

async function table(title, columns, rows, measure) {
  console.log(`\n${title}\n\n| Round trip | Loss | ${columns.join(' | ')} |\n|${'---|'.repeat(columns.length + 2)}`);
  for (const impairment of rows) {
    const figures = (await measure(impairment)).map((figure) => figure.toFixed(2));
    console.log(`| ${impairment.rtt} ms | ${100 * impairment.loss}% | ${figures.join(' | ')} |`);
  }
}

const rowsAt = (...trips) => trips.flatMap((rtt) => [0.001, 0.01, 0.05].map((loss) => ({ rtt, loss })));

export async function links() {
  const full = await loaded('a', 'dtn://b/inbox', Math.ceil((RATE * CONTACT) / 1000 / SIZE), SIZE);
  const names = Object.keys(CONTENDERS);
  await table(
    'MB stored in a contact of 4 s at 20 Mbit/s:',
    [...names, 'QUICCL to TCPCL with BBR'],
    rowsAt(10, 125),
    async (impairment) => {
      const carried = async (name, round) => ({
        megabytes: await (await scene(full, name, impairment, seedOf(round))).meet(CONTACT),
      });
      const result = await alternate(
        5,
        Object.fromEntries(names.map((name) => [name, (round) => carried(name, round)])),
      );
      const figures = names.map((name) => result[name].megabytes);
      return [...figures, result.QUICCL.megabytes / result['TCPCL, BBR'].megabytes];
    },
  );
}

/** The receiver is a new process both times, so that only the sender's memory of the path differs. */
export async function resume() {
  const full = await loaded('a', 'dtn://b/inbox', Math.ceil((2 * RATE * CONTACT) / 1000 / SIZE), SIZE);
  await table(
    'MB stored in the first 2 s, over QUICCL:',
    ['First contact', 'Repeat contact', 'Ratio'],
    rowsAt(125),
    async (impairment) => {
      const twice = async (round) => {
        const { meet, part } = await scene(full, 'QUICCL', impairment, seedOf(round));
        const first = await meet(EARLY);
        await sleep(CONTACT - EARLY);
        await part();
        return { first, repeat: await meet(EARLY) };
      };
      const { first, repeat } = (await alternate(5, { twice })).twice;
      return [first, repeat, repeat / first];
    },
  );
}
