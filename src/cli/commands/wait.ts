import { parseDuration } from '../../common/units.js';
import { checked, type Define, withExamples } from '../command.js';
import { withJob } from '../job.js';
import { type NodeFlags, report, withNodeFlags } from '../node-access.js';
import { print } from '../output.js';
import { waitForAll } from '../waiting.js';

export const define: Define = (command) => {
  withExamples(withNodeFlags(command), 'prophet wait $(prophet send dtn://base/files photos/) --timeout 2d')
    .description('Waits for the ACK of each bundle. It fails if one expires, or at the time-out.')
    .argument('<id...>', 'bundle ids, as `send` prints them')
    .option('--timeout <time>', 'give up after this long', checked(parseDuration))
    .action((ids: string[], flags: NodeFlags & { timeout?: number }) =>
      withJob(flags, async (job) => {
        await job.client.json('GET /v1/routes');
        await waitForAll(job, ids, flags.timeout, (id, state) =>
          report(flags, { id, state }, () => print(`${id} ${state}`)),
        );
      }),
    );
};
