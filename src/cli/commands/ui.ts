import { integer } from '../../agent/config/values.js';
import { servePage } from '../../control/ui.js';
import { checked, type Define, withExamples } from '../command.js';
import { ask, dataDirOf, type NodeFlags, report, withNodeFlags } from '../node-access.js';
import { note, print } from '../output.js';
import { aborted, stopSignal } from '../signals.js';

async function ui(flags: NodeFlags & { port: number }): Promise<void> {
  await ask(flags, 'GET /v1/status');
  const signal = stopSignal();
  const { url, close } = await servePage(await dataDirOf(flags), flags.port);
  note('Open this address. It holds a token, so keep it to yourself. Ctrl-C stops.');
  report(flags, { url }, () => print(url));
  await aborted(signal);
  await close();
}

export const define: Define = (command) => {
  withExamples(withNodeFlags(command), 'prophet ui', 'ssh -L 8080:127.0.0.1:8080 pi@ferry prophet ui --port 8080')
    .option('--port <n>', 'the port on 127.0.0.1; 0 picks a free one', checked(integer(0, 65535)), 0)
    .action(ui);
};
