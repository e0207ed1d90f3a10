import { OPEN_ZONE } from '../../agent/report/status.js';
import { collectPassingBuffers, keepHeapHeadroom } from '../../common/heap-policy.js';
import { createLogger } from '../../common/log.js';
import { serveNode } from '../../control/serve.js';
import { type Define, withExamples } from '../command.js';
import { type SettingFlags, settingsOf, withSettings } from '../settings.js';
import { aborted, stopSignal } from '../signals.js';

async function run(flags: SettingFlags): Promise<void> {
  const { settings } = await settingsOf(flags);
  const signal = stopSignal();
  // A log that cannot be written, as on a full disk, must not take the node with it.
  process.stderr.on('error', () => {});
  const write = (line: string): void => void process.stderr.write(`${line}\n`);
  const log = createLogger({ level: settings.logLevel, format: settings.logFormat, write });
  const node = await serveNode(settings, { log, signal }).catch((error) =>
    signal.aborted ? undefined : Promise.reject(error),
  );
  if (!node) return;
  const { nodeId, authenticated, bundles } = node.status();
  log.info('node started', { nodeId, ...node.ports, bundles: bundles.count, dataDir: settings.dataDir });
  if (!authenticated) log.warn(`${OPEN_ZONE}; "prophet zone --help" tells how to close it`);
  keepHeapHeadroom();
  collectPassingBuffers();
  await aborted(signal);
  await node.stop();
  log.info('node stopped');
}

export const define: Define = (command) => {
  withExamples(
    withSettings(command),
    'prophet run',
    'prophet run --node-id dtn://bus-7/ --lifetime 3d --store-limit 500MB',
    'prophet run --discovery none --peer 192.0.2.7:4557',
    'prophet run --config /etc/prophet/prophet.toml',
  ).action(run);
};
