import { existsSync, statSync } from 'node:fs';
import { basename, join, resolve } from 'node:path';
import { DAY, SECOND } from '../common/units.js';
import type { Scenario, Trace } from './scenario.js';
import { assemble } from './trace/assemble.js';
import { withFile } from './trace/file.js';
import { type ParseOptions, parseTrace } from './trace/parse.js';
import { makeWorkload } from './workload.js';

const DEFAULTS = { bufferBytes: 5_000_000, linkBytesPerSecond: 250_000, messages: 1500 };

/** Each of these wins over what the scenario says. */
export interface ScenarioOptions extends ParseOptions {
  seed: number;
  bufferBytes?: number | undefined;
  linkBytesPerSecond?: number | undefined;
  lifetime?: number | undefined;
  /** Generates this many messages, in place of any that the trace has. */
  messages?: number | undefined;
}

/** A trace, with as much of a scenario as came with it. */
export type DescribedTrace = Trace & {
  [Key in 'bufferBytes' | 'linkBytesPerSecond' | 'lifetime']?: number | undefined;
};

function readDescription(text: string): Omit<DescribedTrace, keyof Trace> & { credit: string | undefined } {
  const json = JSON.parse(text) as Record<string, unknown> | null;
  const positive = (key: string, scale = 1): number | undefined => {
    const value = json?.[key];
    if (value === undefined) return undefined;
    if (!(Number(value) > 0)) throw new Error(`"${key}" must be a number above 0`);
    return Number(value) * scale;
  };
  const { collectedBy, terms } = (json?.credit ?? {}) as Record<string, unknown>;
  return {
    bufferBytes: positive('bufferBytes'),
    linkBytesPerSecond: positive('linkBytesPerSecond'),
    lifetime: positive('ttlSeconds', SECOND),
    credit: [collectedBy, terms].filter((part) => typeof part === 'string').join('; ') || undefined,
  };
}

/** A trace file, or a folder with `contacts.txt` and perhaps `messages.txt` and `scenario.json`. */
export function readTrace(path: string, options: ParseOptions = {}): DescribedTrace {
  const name = basename(resolve(path));
  const folder = statSync(path, { throwIfNoEntry: false })?.isDirectory();
  const raw = withFile(folder ? join(path, 'contacts.txt') : path, (text) => parseTrace(text, options));
  if (!folder) return assemble(name, raw);
  const [workload, description] = [join(path, 'messages.txt'), join(path, 'scenario.json')];
  const more = existsSync(workload) ? withFile(workload, (text) => parseTrace(text, { format: 'one' }).messages) : [];
  const trace = assemble(name, { ...raw, messages: [...raw.messages, ...more] });
  return existsSync(description) ? { ...trace, ...withFile(description, readDescription) } : trace;
}

/** Fills in what a trace does not say. With no lifetime given, it is a quarter of the trace, and a day at most. */
export function completeScenario(trace: DescribedTrace, options: ScenarioOptions): Scenario {
  const lifetime = options.lifetime ?? trace.lifetime ?? Math.min(DAY, Math.ceil(trace.duration / 4 / SECOND) * SECOND);
  const count = options.messages ?? (trace.messages.length > 0 ? undefined : DEFAULTS.messages);
  return {
    ...trace,
    lifetime,
    bufferBytes: options.bufferBytes ?? trace.bufferBytes ?? DEFAULTS.bufferBytes,
    linkBytesPerSecond: options.linkBytesPerSecond ?? trace.linkBytesPerSecond ?? DEFAULTS.linkBytesPerSecond,
    messages: count === undefined ? trace.messages : makeWorkload(trace, count, lifetime, options.seed),
  };
}
