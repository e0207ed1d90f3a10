import { open } from 'node:fs/promises';
import { Readable } from 'node:stream';
import { parseEid } from '../../bundle/eid.js';
import { codeOf, messageOf, ProphetError } from '../../common/errors.js';
import { parseDuration } from '../../common/units.js';
import { checked, type Define, withExamples } from '../command.js';
import { type NodeFlags, report, withClient, withNodeFlags } from '../node-access.js';
import { print } from '../output.js';
import { withProgress } from '../progress.js';

interface Flags extends NodeFlags {
  lifetime?: number;
  source?: string;
  fragment: boolean;
  report?: string;
  reportTo?: string;
}

async function input(file: string | undefined): Promise<{ stream: Readable; length: number | undefined }> {
  if (file === undefined || file === '-') return { stream: process.stdin, length: undefined };
  const handle = await open(file).catch((error) => {
    throw new ProphetError(
      'NOT_FOUND',
      `cannot read ${file}: ${codeOf(error) === 'ENOENT' ? 'no such file' : messageOf(error)}`,
    );
  });
  const stats = await handle.stat();
  if (stats.isDirectory()) {
    await handle.close();
    throw new ProphetError('NOT_FOUND', `cannot read ${file}: it is a folder`);
  }
  // Files under /proc and /sys give no true size, and a log may grow while it is read.
  const length = stats.isFile() && stats.blocks > 0 ? stats.size : undefined;
  return { stream: handle.createReadStream(length ? { end: length - 1 } : {}), length: length || undefined };
}

async function send(destination: string, file: string | undefined, flags: Flags): Promise<void> {
  const { stream, length } = await input(file);
  const { source, reportTo, report: reports } = flags;
  const lifetime = flags.lifetime === undefined ? undefined : `${flags.lifetime}ms`;
  const query = { destination, lifetime, source, reports, reportTo, noFragment: flags.fragment ? undefined : true };
  const body = Readable.from(withProgress('sending', length, stream), { objectMode: false });
  try {
    const sent = await withClient(flags, (client) =>
      client.json<{ id: string }>('POST /v1/bundles', query, { body, length }),
    );
    report(flags, sent, ({ id }) => print(id));
  } finally {
    stream.destroy();
  }
}

export const define: Define = (command) => {
  withExamples(
    withNodeFlags(command),
    'prophet send dtn://base/inbox photo.jpg',
    'echo 21.5 | prophet send ipn:7.1 --lifetime 6h',
  )
    .description("Sends a file, and prints the bundle's id once it is on disk.")
    .argument('<dest>', 'the endpoint to send to', checked(parseEid))
    .argument('[file]', 'the payload; by default standard input')
    .option('--lifetime <time>', "how long it may travel; by default the zone's lifetime", checked(parseDuration))
    .option('--source <eid>', 'the endpoint of this node that it comes from', checked(parseEid))
    .option('--no-fragment', 'forbid fragmentation')
    .option('--report <events>', 'ask for status reports: reception, forwarding, delivery, deletion')
    .option('--report-to <eid>', 'where reports go; by default the source', checked(parseEid))
    .action(send);
};
