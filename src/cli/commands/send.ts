import { Option } from 'commander';
import { parseEid } from '../../bundle/eid.js';
import { PRIORITIES } from '../../bundle/labels.js';
import { ProphetError } from '../../common/errors.js';
import { parseDuration } from '../../common/units.js';
import type { Query } from '../../control/client.js';
import { causeOf, findFiles, isFolder, removeIfUnchanged } from '../../jobs/files.js';
import type { Job } from '../../jobs/job.js';
import { USUAL_SETTLE, Watcher } from '../../jobs/watcher.js';
import { checked, type Define, withExamples } from '../command.js';
import { count } from '../format.js';
import { hintAt } from '../hint.js';
import { withJob, withLastingJob } from '../job.js';
import { type NodeFlags, report, withNodeFlags } from '../node-access.js';
import { note, print } from '../output.js';
import { isOnePayload, type Sent, sendEachLine, sendFiles, sendOne } from '../sending.js';
import { waitForAll } from '../waiting.js';

interface Flags extends NodeFlags {
  lifetime?: number;
  source?: string;
  fragment: boolean;
  report?: string;
  reportTo?: string;
  priority?: string;
  key?: string;
  name: boolean;
  lines?: boolean;
  watch?: boolean;
  settle?: number;
  removeDelivered?: boolean;
  wait?: boolean;
  timeout?: number;
}

function queryOf(destination: string, flags: Flags): Query {
  const { source, reportTo, report: reports, priority, key } = flags;
  const lifetime = flags.lifetime === undefined ? undefined : `${flags.lifetime}ms`;
  return {
    destination,
    lifetime,
    source,
    reports,
    reportTo,
    priority,
    key,
    noFragment: flags.fragment ? undefined : true,
  };
}

function show(flags: Flags, { id, file }: Sent): void {
  report(flags, file ? { id, name: file.name, file: file.path } : { id }, () => print(id));
}

function checkUsage(paths: readonly string[], flags: Flags, one: boolean): string | undefined {
  const { watch, removeDelivered, lines, wait, timeout, settle, key } = flags;
  if ((watch || removeDelivered) && (paths.length === 0 || paths.includes('-')))
    return '--watch and --remove-delivered need files or folders';
  if (timeout !== undefined && !wait && !removeDelivered) return '--timeout needs --wait';
  if (settle !== undefined && !watch) return '--settle needs --watch';
  return key !== undefined && !lines && !one ? '--key is for one payload, or for --lines' : undefined;
}

async function watch(job: Job, paths: readonly string[], query: Query, flags: Flags): Promise<void> {
  // A path that is wrong from the start is a slip. One that goes later is a card that has been taken out.
  for (const path of paths) await findFiles(path, false, { skipped() {} });
  await new Watcher(job, {
    paths,
    query,
    named: flags.name,
    settle: flags.settle ?? USUAL_SETTLE,
    removeDelivered: flags.removeDelivered ?? false,
    sent(file, id) {
      show(flags, { id, file });
      if (process.stderr.isTTY) note(`  ${file.name}`);
    },
    removed: ({ path }) => note(`Delivered and deleted: ${path}`),
  }).run();
}

async function sendAndWait(
  job: Job,
  paths: readonly string[],
  query: Query,
  flags: Flags,
  one: boolean,
): Promise<void> {
  const waits = flags.wait || flags.removeDelivered;
  const awaited = new Map<string, Sent>();
  const sent = (bundles: Sent[]): void => {
    for (const bundle of bundles) {
      show(flags, bundle);
      if (waits) awaited.set(bundle.id, bundle);
    }
  };
  const order = { query, named: flags.name, hashed: Boolean(flags.removeDelivered), sent };
  let [failures, forgotten] = [0, 0];
  if (flags.lines) forgotten = await sendEachLine(job, paths, order);
  else if (one) await sendOne(job, paths[0], order);
  else failures = await sendFiles(job, paths, order);
  await waitForAll(job, [...awaited.keys()], flags.timeout, async (id, state) => {
    const { file, digest = null } = awaited.get(id) as Sent;
    if (!flags.removeDelivered || state !== 'delivered' || !file || isFolder(file)) return;
    await removeIfUnchanged(file, digest).then(
      (removed) => removed || job.warn(`${file.path} has changed since it was sent, and is kept`),
      (error) => job.warn(`cannot delete ${file.path}: ${causeOf(error)}`),
    );
  });
  if (waits && forgotten > 0)
    throw new ProphetError('NOT_FOUND', `${count(forgotten, 'line')} of an earlier run cannot be waited for`);
  if (failures > 0) throw new ProphetError('NOT_FOUND', `${count(failures, 'file')} could not be sent`);
}

async function send(destination: string, paths: string[], flags: Flags): Promise<void> {
  const one = !flags.removeDelivered && !flags.watch && (await isOnePayload(paths));
  const misuse = checkUsage(paths, flags, one);
  if (misuse) throw new ProphetError('USAGE', misuse);
  const query = queryOf(destination, flags);
  await (flags.watch ? withLastingJob : withJob)(flags, async (job) => {
    await hintAt(job.client, destination);
    await (flags.watch ? watch(job, paths, query, flags) : sendAndWait(job, paths, query, flags, one));
  });
}

export const define: Define = (command) => {
  withExamples(
    withNodeFlags(command),
    'prophet send dtn://base/inbox photo.jpg --wait',
    'prophet send dtn://base/files /media/card --watch --remove-delivered',
    'read-sensor | prophet send dtn://base/readings --lines',
    'echo 21.5 | prophet send ipn:7.1 --lifetime 6h',
  )
    .description("Sends files, folders or lines, and prints each bundle's id once it is on disk.")
    .argument('<dest>', 'the endpoint to send to', checked(parseEid))
    .argument('[path...]', 'files and folders; by default standard input')
    .addOption(
      new Option('--lines', 'make one bundle of each line, as it comes').conflicts(['watch', 'removeDelivered']),
    )
    .addOption(new Option('--watch', 'go on, and send each new or changed file').conflicts(['wait', 'timeout', 'key']))
    .option('--settle <time>', 'how long a watched file must stay unchanged (default: 2s)', checked(parseDuration))
    .option('--remove-delivered', 'delete a file after its ACK, if it has not changed')
    .option('--no-name', "leave out a file's name and modification time")
    .option('--wait', 'wait for the ACK, and fail if the bundle expires')
    .option('--timeout <time>', 'stop waiting after this long, and fail', checked(parseDuration))
    .addOption(new Option('--priority <level>', 'orders sending and eviction at every hop').choices(PRIORITIES))
    .option('--key <text>', 'makes the command safe to repeat: what was sent under this key is not sent again')
    .option('--lifetime <time>', "how long it may travel; by default the zone's lifetime", checked(parseDuration))
    .option('--source <eid>', 'the endpoint of this node that it comes from', checked(parseEid))
    .option('--no-fragment', 'forbid fragmentation')
    .option(
      '--report <events>',
      'ask nodes that have --status-reports for these: reception, forwarding, delivery, deletion',
    )
    .option(
      '--report-to <eid>',
      'where reports go, for `recv --lines` to show; by default the source',
      checked(parseEid),
    )
    .action(send);
};
