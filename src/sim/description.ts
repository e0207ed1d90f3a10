import { editDistance, nearest } from '../common/text.js';
import { SECOND } from '../common/units.js';

/** What a folder's `scenario.json` says. */
export interface Description {
  bufferBytes?: number | undefined;
  linkBytesPerSecond?: number | undefined;
  lifetime?: number | undefined;
  credit?: string | undefined;
  /** How many nodes there are, with those that never meet another. */
  nodes?: number | undefined;
  sinks: string[];
  notes: string[];
}

const SETTINGS = ['bufferBytes', 'linkBytesPerSecond', 'ttlSeconds'];
/** These tell a reader about the scenario, and change no run. */
const REMARKS = [
  'name',
  'description',
  'credit',
  'nodes',
  'sinks',
  'contacts',
  'durationSeconds',
  'workload',
  'zeroLengthContactsGivenOneSecond',
];
const MEANINGS: [RegExp, string][] = [
  [/buffer|^store/i, 'bufferBytes'],
  [/ttl|lifetime/i, 'ttlSeconds'],
  [/^(link|transmit)?_?(rate|speed|bandwidth)|^link.*(byte|bit|bps)/i, 'linkBytesPerSecond'],
];

/** A key that looks meant as a setting is an error, since the run would go on without it. Any other is a remark. */
function judge(key: string): string {
  const close = nearest(key, SETTINGS) as string;
  const meant =
    editDistance(key.toLowerCase(), close.toLowerCase()) <= 3
      ? close
      : MEANINGS.find(([words]) => words.test(key))?.[1];
  const shown = `the key "${key.slice(0, 40)}" is unknown`;
  if (meant) throw new Error(`${shown}; did you mean "${meant}"?`);
  return `in scenario.json, ${shown} and changes nothing: the settings are ${SETTINGS.join(', ')}`;
}

export function parseDescription(text: string): Description {
  const json = JSON.parse(text) as Record<string, unknown> | null;
  if (typeof json !== 'object' || json === null || Array.isArray(json)) throw new Error('it must hold a JSON object');
  const positive = (key: string, scale = 1): number | undefined => {
    const value = json[key];
    if (value === undefined) return undefined;
    if (!(Number(value) > 0) || typeof value === 'boolean') throw new Error(`"${key}" must be a number above 0`);
    return Number(value) * scale;
  };
  const { collectedBy, terms } = (json.credit ?? {}) as Record<string, unknown>;
  return {
    bufferBytes: positive('bufferBytes'),
    linkBytesPerSecond: positive('linkBytesPerSecond'),
    lifetime: positive('ttlSeconds', SECOND),
    credit: [collectedBy, terms].filter((part) => typeof part === 'string').join('; ') || undefined,
    nodes: typeof json.nodes === 'number' ? json.nodes : undefined,
    sinks: Array.isArray(json.sinks) ? json.sinks.map(String) : [],
    notes: Object.keys(json)
      .filter((key) => !SETTINGS.includes(key) && !REMARKS.includes(key))
      .map(judge),
  };
}
