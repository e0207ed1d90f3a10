import { onTestFinished } from 'vitest';
import { EmbeddedAgent } from '../../src/bpa/embedded/agent.js';
import { systemClock } from '../../src/common/clock.js';
import { gather, RecordingHost } from '../../src/contracts/bundle-agent-rig.js';
import { openStore } from '../../src/store/open.js';
import { recordingLog } from './log.js';

export const HERE = 'dtn://here/';
export const INBOX = 'dtn://here/inbox';

/** An embedded agent on `dir`, with a recording host in place of the router. It is stopped when the test ends. */
export async function startEmbedded(dir: string, { clock = systemClock, readOnly = false, ...options } = {}) {
  const log = recordingLog();
  const store = await openStore(dir, { clock, log, readOnly });
  const agent = new EmbeddedAgent(store, options);
  const host = new RecordingHost([HERE, 'ipn:7.0'], store.clock, log);
  const stop = () => agent.stop().then(() => store.close());
  onTestFinished(() => stop().catch(() => {}));
  for (const bundle of await agent.start(host)) host.held.set(bundle.key, bundle);
  return { store, agent, host, log, stop };
}

/** Takes and confirms a payload that is waiting. */
export async function collect(agent: EmbeddedAgent, endpoint = INBOX) {
  const patience = new AbortController();
  const receiving = agent.receive(endpoint, patience.signal);
  patience.abort();
  const delivery = await receiving;
  if (!delivery) return undefined;
  const payload = await gather(delivery.payload());
  await delivery.confirm();
  return payload;
}
