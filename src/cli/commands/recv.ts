import { mkdir } from 'node:fs/promises';
import { Readable } from 'node:stream';
import { Option } from 'commander';
import { duration, path } from '../../agent/config/values.js';
import { parseEid } from '../../bundle/eid.js';
import { describeReport, type StatusReport } from '../../bundle/status-report.js';
import { ProphetError } from '../../common/errors.js';
import { formatDuration, MINUTE, parseDuration } from '../../common/units.js';
import { type Arrival, Collector } from '../../jobs/arrivals.js';
import { runHandler } from '../../jobs/handler.js';
import type { Job } from '../../jobs/job.js';
import { saveById, saveByName } from '../../jobs/saving.js';
import { checked, type Define, parseCount, withExamples } from '../command.js';
import { withJob, withLastingJob } from '../job.js';
import { type NodeFlags, report, withNodeFlags } from '../node-access.js';
import { note, print } from '../output.js';
import { asJson, asLine, withReport } from '../payload-text.js';
import { untilTaken, writeOut } from '../pipe.js';
import { withProgress } from '../progress.js';

interface Flags extends NodeFlags {
  out?: string;
  names?: boolean;
  lines?: boolean;
  exec?: string;
  execTimeout: number;
  count?: number;
  timeout?: number;
  expired?: boolean;
}

interface Taken {
  file?: string;
  statusReport: StatusReport | undefined;
}

async function take(
  job: Job,
  endpoint: string,
  flags: Flags,
  arrival: Arrival,
  raw: AsyncIterable<Buffer>,
): Promise<Taken> {
  const { out, names, lines, exec, json } = flags;
  const [pieces, statusReport] = await withReport(arrival, raw);
  const payload = Array.isArray(pieces) ? Readable.from(pieces) : withProgress('receiving', arrival.length, pieces);
  if (statusReport && !lines) note(`${arrival.source} reports ${describeReport(statusReport)}`);
  if (out !== undefined) {
    return {
      statusReport,
      file: await (names ? saveByName(out, arrival, payload, job.warn) : saveById(out, arrival, payload)),
    };
  }
  if (exec !== undefined)
    await runHandler(job, { command: exec, endpoint, timeout: flags.execTimeout }, arrival, payload);
  else if (!statusReport || lines || !process.stdout.isTTY) {
    for await (const piece of lines ? (json ? asJson : asLine)(arrival, payload, statusReport) : payload)
      await writeOut(piece);
    await untilTaken(lines || (flags.count ?? flags.timeout) === undefined);
  }
  return { statusReport };
}

async function recv(endpoint: string, flags: Flags): Promise<void> {
  const { out, names, lines, exec, count, timeout, json, expired } = flags;
  if (json && out === undefined && exec === undefined && !lines) {
    throw new ProphetError(
      'USAGE',
      '--json needs --out, --lines or --exec, since payloads go to standard output otherwise',
    );
  }
  if (names && out === undefined) throw new ProphetError('USAGE', '--names needs --out');
  if (out !== undefined) await mkdir(out, { recursive: true });
  const deadline = timeout === undefined ? undefined : performance.now() + timeout;
  // What has gone to standard output cannot be taken back, so it must not be written a second time.
  const persistent = Boolean(names) || exec !== undefined;
  await (persistent ? withLastingJob : withJob)(flags, async (job) => {
    const received = await new Collector<Taken>(job, {
      ...{ endpoint, expired, count, deadline, persistent },
      take: (arrival, payload) => take(job, endpoint, flags, arrival, payload),
      confirmed(arrival, taken) {
        if (taken.file !== undefined) report(flags, { ...arrival, ...taken }, () => print(taken.file));
        else if (exec !== undefined) report(flags, { ...arrival, ...taken }, () => {});
      },
    }).run();
    if (received >= (count ?? 1) || job.signal.aborted) return;
    const what = received === 0 ? 'nothing' : `only ${received} of ${count} bundles`;
    const verb = persistent ? 'could be taken' : 'arrived';
    throw new ProphetError('TIMEOUT', `timed out: ${what} ${verb} for ${endpoint} in ${formatDuration(timeout ?? 0)}`);
  });
}

export const define: Define = (command) => {
  withExamples(
    withNodeFlags(command),
    'prophet recv dtn://base/inbox --count 1 > photo.jpg',
    'prophet recv dtn://base/files --out incoming --names',
    'prophet recv dtn://base/readings --lines --json >> readings.jsonl',
    'prophet recv dtn://base/readings --exec ./store.sh',
    'prophet recv dtn://base/inbox --out incoming/ --expired --timeout 1s',
  )
    .description('Writes out payloads as they arrive. A bundle stays with the node until its payload is written.')
    .argument('<endpoint>', 'an endpoint of this node', checked(parseEid))
    .option('--out <dir>', 'write one file for each payload, and print its path', checked(path))
    .option('--names', 'with --out, restore the names of files, in a folder for each source')
    .addOption(
      new Option('--lines', 'write one line for each payload; with --json, also its source, time and name').conflicts(
        'out',
      ),
    )
    .addOption(
      new Option('--exec <command>', 'run a shell command for each, with the payload on its standard input').conflicts([
        'out',
        'lines',
      ]),
    )
    .addOption(
      new Option('--exec-timeout <time>', 'how long that command may run')
        .argParser(checked(duration(1)))
        .default(5 * MINUTE, '5m'),
    )
    .option('--count <n>', 'stop after this many', checked(parseCount))
    .option(
      '--timeout <time>',
      'stop waiting after this long; it fails if fewer than --count, or none, came',
      checked(parseDuration),
    )
    .option('--expired', 'also take bundles whose lifetime ended while they waited here')
    .action(recv);
};
