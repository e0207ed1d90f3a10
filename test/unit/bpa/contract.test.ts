import { onTestFinished, test } from 'vitest';
import { EmbeddedAgent } from '../../../src/bpa/embedded/agent.js';
import { systemClock } from '../../../src/common/clock.js';
import { silentLogger } from '../../../src/common/log.js';
import { bundleAgentContract } from '../../../src/contracts/bundle-agent.js';
import { type NodeStore, openStore } from '../../../src/store/open.js';
import { collect, INBOX } from '../../support/embedded.js';
import { tempDir } from '../../support/files.js';

for (const { name, run } of bundleAgentContract) {
  test(`the embedded agent ${name}`, async () => {
    const dir = tempDir();
    let store: NodeStore | undefined;
    let agent: EmbeddedAgent;
    onTestFinished(() => store?.close());
    await run({
      endpoint: INBOX,
      async create() {
        await store?.close();
        store = await openStore(dir, { clock: systemClock, log: silentLogger });
        agent = new EmbeddedAgent(store);
        return { agent, clock: store.clock };
      },
      send: async (destination, payload) => void (await agent.send(destination, payload, { lifetime: 3_600_000 })),
      receive: () => collect(agent),
    });
  });
}
