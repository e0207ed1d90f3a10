import { setTimeout as sleep } from 'node:timers/promises';
import { Option } from 'commander';
import type { Pong } from '../../agent/apps/ping.js';
import { duration } from '../../agent/config/values.js';
import { parseEid } from '../../bundle/eid.js';
import { codeOf, messageOf, ProphetError } from '../../common/errors.js';
import { formatSize, MINUTE, parseSize, SECOND } from '../../common/units.js';
import { checked, type Define, parseCount, withExamples } from '../command.js';
import { count, span } from '../format.js';
import { hintAt } from '../hint.js';
import { ask, type NodeFlags, report, withClient, withNodeFlags } from '../node-access.js';
import { note, print } from '../output.js';

/** Each ping that is out holds a connection to the node. */
const MAX_OUT = 64;

interface Flags extends NodeFlags {
  count: number;
  interval: number;
  timeout: number;
  size?: number;
}

const timeOf = (seconds: number): string => (seconds < 1 ? `${(seconds * SECOND).toFixed(1)}ms` : span(seconds));

/** Resolves to the round trip in seconds, or to undefined if no answer came. */
async function pingOnce(destination: string, sequence: number, flags: Flags): Promise<number | undefined> {
  try {
    const pong = await ask<Pong>(flags, 'POST /v1/ping', {
      destination,
      timeout: `${flags.timeout}ms`,
      size: flags.size,
    });
    const { size, from, hops, roundTripSeconds } = pong;
    report(flags, { sequence, ...pong }, () =>
      print(`${formatSize(size)} from ${from}: seq=${sequence} hops=${hops} time=${timeOf(roundTripSeconds)}`),
    );
    return roundTripSeconds;
  } catch (error) {
    if (codeOf(error) !== 'TIMEOUT') throw error;
    note(`seq=${sequence}: ${messageOf(error)}`);
    return undefined;
  }
}

async function ping(destination: string, flags: Flags): Promise<void> {
  await withClient(flags, (client) => hintAt(client, destination));
  const pings: Promise<number | undefined>[] = [];
  let failure: unknown;
  while (pings.length < flags.count && !failure) {
    if (pings.length > 0) await Promise.all([sleep(flags.interval), pings.at(-MAX_OUT)]);
    const one = pingOnce(destination, pings.length + 1, flags);
    pings.push(
      one.catch((error) => {
        failure ??= error;
        return undefined;
      }),
    );
  }
  const times = (await Promise.all(pings)).filter((time) => time !== undefined).sort((a, b) => a - b);
  if (failure) throw failure;
  const tally = `${count(pings.length, 'request')} sent, ${times.length} answered`;
  if (times.length === 0) throw new ProphetError('TIMEOUT', `timed out: ${tally}`);
  const [least, median, most] = [0, times.length >> 1, -1].map((i) => timeOf(times.at(i) as number));
  note(`${tally}; round trip ${least} at least, ${median} in the middle, ${most} at most`);
}

export const define: Define = (command) => {
  withExamples(withNodeFlags(command), 'prophet ping dtn://base/', 'prophet ping ipn:7.0 --count 1 --timeout 2d')
    .description("Sends bundles to a node's echo service, and times the answers. It fails if none comes.")
    .argument('<dest>', 'a node, or the endpoint at which it answers', checked(parseEid))
    .option('-c, --count <n>', 'how many to send', checked(parseCount), 3)
    .addOption(
      new Option('--interval <time>', 'the time between two').argParser(checked(duration(1))).default(SECOND, '1s'),
    )
    .addOption(
      new Option('--timeout <time>', 'how long each may take').argParser(checked(duration(1))).default(MINUTE, '1m'),
    )
    .option('--size <size>', 'the payload of each, from 32 bytes to 1MiB', checked(parseSize))
    .action(ping);
};
