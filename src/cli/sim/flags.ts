import { type Command, Option } from 'commander';
import { SETTING_GROUPS } from '../../agent/config/settings.js';
import { choice, duration, integer, size, yesOrNo } from '../../agent/config/values.js';
import type { ReadOptions } from '../../sim/load.js';
import type { Realism } from '../../sim/realism.js';
import { TRACE_FORMATS } from '../../sim/trace/parse.js';
import { TIME_UNITS } from '../../sim/trace/times.js';
import type { Bounds, WorkloadOptions } from '../../sim/workload.js';
import { checked } from '../command.js';
import { type SettingFlags, withSettings } from '../settings.js';

export interface SimulationFlags extends SettingFlags, ReadOptions, WorkloadOptions, Realism {
  seed: number;
  buffer?: number;
  rate?: number;
  parallel?: boolean;
  json?: boolean;
}

/** `LEAST-MOST`, or one value. */
const bounds =
  (parse: (text: string) => number) =>
  (text: string): Bounds => {
    const [least = '', most = least, ...rest] = text.split(/-|\.\./);
    if (rest.length > 0 || parse(least) > parse(most))
      throw new Error('Expected one value, or the least and the most with a dash between.');
    return [parse(least), parse(most)];
  };

function metres(text: string): number {
  const [, amount, unit] = /^(\d+(?:\.\d+)?) ?(k?m)?$/i.exec(text.trim()) ?? [];
  if (!(Number(amount) > 0)) throw new Error('Expected a distance such as 50m or 1.5km.');
  return Number(amount) * (unit?.length === 2 ? 1000 : 1);
}

const names = (text: string): string[] => text.split(',');
const UNITS = Object.keys(TIME_UNITS);

// biome-ignore format: one flag on each line
const FLAGS: Record<string, [flag: string, help: string, parse?: (text: string) => unknown][]> = {
  'Reading the trace': [
    ['--format <name>', `${TRACE_FORMATS.join(', ')}; by default it is recognised`, choice(TRACE_FORMATS)],
    ['--sighting <time>', 'the length of a contact that is given as one time (default: 20s)', duration(1)],
    ['--trace-unit <unit>', `what its times count, if they are bare numbers: ${UNITS.join(', ')}`, choice(UNITS)],
    ['--range <distance>', 'for positions: how near two nodes must be for a contact', metres],
  ],
  Workload: [
    ['--workload <file>', 'a file of messages, in place of any that the trace has'],
    ['--messages <n>', 'generate this many messages, in place of any that the trace has', integer(1, 1e6)],
    ['--from <nodes>', 'generate them at these nodes', names],
    ['--to <nodes>', 'generate them for these sinks', names],
    ['--sizes <least-most>', 'generate them with these sizes (default: 10kB-100kB)', bounds(size)],
    ['--lifetimes <least-most>', 'generate them with a lifetime of their own each', bounds(duration(1))],
    ['--lifetime <time>', "the bundles' lifetime; by default the scenario's, or a quarter of the trace and at most a day"],
  ],
  'Nodes and links': [
    ['--buffer <size>', "each node's store limit; by default the scenario's, or 5MB", size],
    ['--rate <size>', "what a link carries in a second; by default the scenario's, or 250kB", size],
    ['--parallel', 'let a node transfer on all its contacts at once'],
    ['--rtt <time>', 'the round-trip time, which connections and answers then cost', duration(0)],
    ['--setup <time>', 'the time from coming into range to the first dial', duration(0)],
    ['--headers', 'count the headers of bundles, TCPCL and TCP/IP'],
    ['--fragments', 'keep what has arrived of a transfer that is cut'],
  ],
};

/** The flags that `sim` and `tune` share. */
export function withSimulationFlags(command: Command): Command {
  command
    .option('--seed <n>', 'for timers, and for whatever is generated', checked(integer(0, 2 ** 31 - 1)), 1)
    .option('--json', 'print JSON');
  for (const [group, flags] of Object.entries(FLAGS)) {
    for (const [flag, help, parse] of flags) {
      const option = new Option(flag, help).helpGroup(`${group}:`);
      command.addOption(parse ? option.argParser(checked(parse)) : option);
    }
  }
  return withSettings(command, { Routing: SETTING_GROUPS.Routing, Protocol: SETTING_GROUPS.Protocol });
}

/** What a flag would hold if it had been given `text`. */
export function flagValue(option: Option, text: string): unknown {
  if (option.isBoolean()) return yesOrNo(text);
  return option.parseArg ? option.parseArg(text, undefined) : text;
}
