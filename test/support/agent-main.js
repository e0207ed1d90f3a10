// A bare embedded agent for crash tests. It takes bundles and collects some, saying each step once that is durable.
import { writeSync } from 'node:fs';
import { pathToFileURL } from 'node:url';

const load = (path) => import(pathToFileURL(`${process.env.TEST_DIST}/${path}.js`));
const { EmbeddedAgent } = await load('bpa/embedded/agent');
const { systemClock } = await load('common/clock');
const { silentLogger } = await load('common/log');
const { fragmentOf, RecordingHost, sampleBundle, samplePayload, transfer } = await load('contracts/bundle-agent-rig');
const { openStore } = await load('store/open');

const [dir, first] = process.argv.slice(2);
const store = await openStore(dir, { clock: systemClock, log: silentLogger });
const say = (event, sequence) => writeSync(1, `${JSON.stringify({ event, sequence, now: store.clock.now() })}\n`);
const agent = new EmbeddedAgent(store);
await agent.start(new RecordingHost(['dtn://here/'], store.clock));

let next = Number(first);
async function take() {
  for (;;) {
    const sequence = next++;
    const size = sequence % 4 ? 500 : 300_000;
    const bundle = sampleBundle(samplePayload(size, sequence), { destination: 'dtn://here/inbox', sequence });
    const pieces = sequence % 3 ? [bundle] : [fragmentOf(bundle, 200, size - 200), fragmentOf(bundle, 0, 250)];
    for (const piece of pieces) if (await transfer(agent, piece)) throw new Error('refused');
    say('acknowledged', sequence);
  }
}

async function collect() {
  for (;;) {
    const delivery = await agent.receive('dtn://here/inbox');
    say('read', delivery.bundle.sequence);
    await delivery.confirm();
    say('confirmed', delivery.bundle.sequence);
  }
}

await Promise.all([take(), take(), take(), collect()]);
