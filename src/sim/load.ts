import { existsSync, statSync } from 'node:fs';
import { basename, join, resolve } from 'node:path';
import { DAY, SECOND } from '../common/units.js';
import { type Description, parseDescription } from './description.js';
import type { Message, Scenario, Trace } from './scenario.js';
import { assemble, indexNodes } from './trace/assemble.js';
import { withFile } from './trace/file.js';
import { parseMessages } from './trace/messages.js';
import { type ParseOptions, parseTrace } from './trace/parse.js';
import { nodeName, type RawMessage, type RawTrace, rowError } from './trace/raw.js';
import { checkMessageTimes, checkSense } from './trace/sense.js';
import { TIME_UNITS } from './trace/times.js';
import { isGenerated, makeWorkload, type WorkloadOptions } from './workload.js';

const DEFAULTS = { bufferBytes: 5_000_000, linkBytesPerSecond: 250_000, messages: 1500 };

export interface ReadOptions extends ParseOptions, Pick<WorkloadOptions, 'messages'> {
  /** A file of messages, in place of any that the trace has. */
  workload?: string | undefined;
}

/** Each of these wins over what the scenario says. */
export interface ScenarioOptions extends WorkloadOptions {
  seed: number;
  bufferBytes?: number | undefined;
  linkBytesPerSecond?: number | undefined;
  lifetime?: number | undefined;
}

/** A trace, with as much of a scenario as came with it. */
export type DescribedTrace = Trace &
  Pick<Description, 'bufferBytes' | 'linkBytesPerSecond' | 'lifetime'> & {
    /** What the reader had to assume or leave out. */
    notes?: string[];
  };

/** Picks out those of `names` that have no contact. One whose number is below the stated count of nodes may have none. */
function strangersAmong(names: string[], { contacts }: RawTrace, count = 0): Set<string> {
  const met = new Set(contacts.flatMap(({ a, b }) => [a, b]));
  const { indexOf } = indexNodes(new Set([...met, ...names]));
  const known = new Set([...met].map(indexOf));
  return new Set(
    names.filter((name) => !known.has(indexOf(name)) && !(Number(/^[a-z]*(\d+)$/.exec(name)?.[1]) < count)),
  );
}

const endsOf = (messages: RawMessage[]): string[] => messages.flatMap(({ from, to }) => [from, to]);

function readContacts(text: string, options: ParseOptions): RawTrace {
  const raw = parseTrace(text, options);
  checkSense(raw);
  checkMessageTimes(raw, raw.messages);
  const [stranger] = raw.contacts.length > 0 ? strangersAmong(endsOf(raw.messages), raw) : [];
  const garbled = raw.contacts.find(({ a, b }) => `${a}${b}`.includes('\ufffd'));
  const notes = [
    stranger && `messages name the node "${stranger}", which has no contact`,
    garbled && `line ${garbled.line} has a name that is not UTF-8, so nodes may have been split or merged`,
  ];
  return { ...raw, notes: [...(raw.notes ?? []), ...notes.filter((note) => typeof note === 'string')] };
}

function readWorkload(
  text: string,
  raw: RawTrace,
  { traceUnit }: ParseOptions,
  count: number | undefined,
): RawMessage[] {
  const messages = parseMessages(text, { unit: traceUnit && TIME_UNITS[traceUnit], daily: raw.daily });
  checkMessageTimes(raw, messages);
  const strangers = strangersAmong(endsOf(messages), raw, count);
  for (const message of messages) {
    const name = [message.from, message.to].find((end) => strangers.has(end));
    if (name)
      throw rowError(
        message,
        `the node "${name}" has no contact. If that is meant, state the number of "nodes" in scenario.json`,
      );
  }
  return messages;
}

function readDescription(text: string, raw: RawTrace): Description {
  const description = parseDescription(text);
  const [stranger] = strangersAmong(
    description.sinks.map((name) => nodeName(name.toLowerCase())),
    raw,
    description.nodes,
  );
  if (stranger) throw new Error(`the sink "${stranger}" is no node of the trace`);
  return description;
}

/** A trace file, or a folder with `contacts.txt` and perhaps `messages.txt` and `scenario.json`. */
export function readTrace(path: string, options: ReadOptions = {}): DescribedTrace {
  const folder = statSync(path, { throwIfNoEntry: false })?.isDirectory();
  const beside = (name: string) => (folder && existsSync(join(path, name)) ? join(path, name) : undefined);
  const raw = withFile(folder ? join(path, 'contacts.txt') : path, (text) => readContacts(text, options));
  const [described, listed] = [beside('scenario.json'), options.workload ?? beside('messages.txt')];
  const description = described ? withFile(described, (text) => readDescription(text, raw)) : undefined;
  const read = (text: string) =>
    options.messages && text.trim() === '' ? [] : readWorkload(text, raw, options, description?.nodes);
  const messages = [...(options.workload ? [] : raw.messages), ...(listed ? withFile(listed, read) : [])];
  return {
    ...assemble(basename(resolve(path)), { ...raw, messages }),
    bufferBytes: description?.bufferBytes,
    linkBytesPerSecond: description?.linkBytesPerSecond ?? raw.linkBytesPerSecond,
    lifetime: description?.lifetime,
    credit: description?.credit,
    notes: [...(raw.notes ?? []), ...(description?.notes ?? [])],
  };
}

/**
 * Fills in what a trace does not say. With no lifetime given, it is a quarter of the trace, and a day at most.
 * The scenario's own is that of the zone, so no message has a longer one.
 */
export function completeScenario(trace: DescribedTrace, options: ScenarioOptions): Scenario {
  const usual = options.lifetime ?? trace.lifetime ?? Math.min(DAY, Math.ceil(trace.duration / 4 / SECOND) * SECOND);
  const count = options.messages ?? (trace.messages.length || DEFAULTS.messages);
  const given = isGenerated(trace, options) ? makeWorkload(trace, count, usual, options.seed, options) : trace.messages;
  const timed = (message: Message): Message => ({
    ...message,
    lifetime: options.lifetime ?? message.lifetime ?? usual,
  });
  const messages = given.some(({ lifetime }) => lifetime) ? given.map(timed) : given;
  return {
    ...trace,
    lifetime: messages.reduce((longest, { lifetime = usual }) => Math.max(longest, lifetime), 0),
    bufferBytes: options.bufferBytes ?? trace.bufferBytes ?? DEFAULTS.bufferBytes,
    linkBytesPerSecond: options.linkBytesPerSecond ?? trace.linkBytesPerSecond ?? DEFAULTS.linkBytesPerSecond,
    messages,
  };
}
