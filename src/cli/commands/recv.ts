import { createHash } from 'node:crypto';
import { mkdir, open, rename, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { parseEid } from '../../bundle/eid.js';
import { ProphetError } from '../../common/errors.js';
import { formatDuration, parseDuration } from '../../common/units.js';
import type { Client } from '../../control/client.js';
import { syncFolder } from '../../store/directory.js';
import { checked, type Define, parseCount, withExamples } from '../command.js';
import { type NodeFlags, report, withClient, withNodeFlags } from '../node-access.js';
import { note, print } from '../output.js';
import { withProgress } from '../progress.js';

interface Flags extends NodeFlags {
  out?: string;
  count?: number;
  timeout?: number;
  expired?: boolean;
}

/** The same for the same bundle, and different for any other, whatever the peer put in its id. */
function fileNameOf(id: string): string {
  const readable = id
    .replace(/^dtn:\/\//, '')
    .replace(/[^\w]+/g, '-')
    .replace(/^-/, '')
    .slice(-120)
    .replace(/^-/, '');
  return `${readable}.${createHash('sha256').update(id).digest('hex').slice(0, 12)}`;
}

/** The file appears whole, and is on disk before the node is told. */
async function save(dir: string, id: string, payload: AsyncIterable<Buffer>): Promise<string> {
  const [partial, path] = [join(dir, `.${fileNameOf(id)}.part`), join(dir, fileNameOf(id))];
  const file = await open(partial, 'w');
  try {
    for await (const chunk of payload) await file.appendFile(chunk);
    await file.sync();
  } catch (error) {
    await rm(partial, { force: true });
    throw error;
  } finally {
    await file.close();
  }
  await rename(partial, path);
  await syncFolder(dir);
  return path;
}

async function writeOut(payload: AsyncIterable<Buffer>): Promise<void> {
  for await (const chunk of payload) {
    await new Promise<void>((resolve, reject) =>
      process.stdout.write(chunk, (error) => (error ? reject(error) : resolve())),
    );
  }
}

/** Resolves to false if nothing came in time. */
async function receiveOne(
  client: Client,
  endpoint: string,
  flags: Flags,
  timeout: number | undefined,
): Promise<boolean> {
  const response = await client.open('POST /v1/receive', {
    endpoint,
    expired: flags.expired,
    timeout: timeout === undefined ? undefined : `${timeout}ms`,
  });
  if (response.statusCode === 204) return false;
  const id = String(response.headers['prophet-bundle-id']);
  const length = Number(response.headers['content-length']);
  const expired = response.headers['prophet-expired'] === 'true';
  const encrypted = response.headers['prophet-encrypted'] === 'true';
  if (expired) note(`prophet: the lifetime of ${id} ended before it was collected`);
  if (encrypted) note(`prophet: warning: the payload of ${id} is encrypted with BPSec, and is written as it came`);
  const payload = withProgress('receiving', length, response);
  const file = flags.out === undefined ? await writeOut(payload) : await save(flags.out, id, payload);
  await client.json('POST /v1/confirm', { id });
  if (file)
    report(flags, { id, source: response.headers['prophet-source'], length, file, expired, encrypted }, () =>
      print(file),
    );
  return true;
}

async function recv(endpoint: string, flags: Flags): Promise<void> {
  const { out, count, timeout, json } = flags;
  if (json && out === undefined)
    throw new ProphetError('USAGE', '--json needs --out, since payloads go to standard output otherwise');
  if (out !== undefined) await mkdir(out, { recursive: true });
  const started = performance.now();
  const left = (): number | undefined =>
    timeout === undefined ? undefined : Math.max(0, Math.ceil(started + timeout - performance.now()));
  await withClient(flags, async (client) => {
    let received = 0;
    while (received !== count && (await receiveOne(client, endpoint, flags, left()))) received++;
    if (received >= (count ?? 1)) return;
    const what = received === 0 ? 'nothing' : `only ${received} of ${count} bundles`;
    throw new ProphetError('TIMEOUT', `timed out: ${what} arrived for ${endpoint} in ${formatDuration(timeout ?? 0)}`);
  });
}

export const define: Define = (command) => {
  withExamples(
    withNodeFlags(command),
    'prophet recv dtn://base/inbox --count 1 > photo.jpg',
    'prophet recv dtn://base/inbox --out incoming/',
    'prophet recv dtn://base/inbox --out incoming/ --expired --timeout 1s',
  )
    .description('Writes out payloads as they arrive. A bundle stays with the node until its payload is written.')
    .argument('<endpoint>', 'an endpoint of this node', checked(parseEid))
    .option('--out <dir>', 'write one file for each payload, and print its path')
    .option('--count <n>', 'stop after this many', checked(parseCount))
    .option(
      '--timeout <time>',
      'stop waiting after this long; it fails if fewer than --count, or none, came',
      checked(parseDuration),
    )
    .option('--expired', 'also take bundles whose lifetime ended while they waited here')
    .action(recv);
};
