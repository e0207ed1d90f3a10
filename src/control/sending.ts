import { MAX_LINES } from '../agent/apps/post.js';
import { integer, yesOrNo } from '../agent/config/values.js';
import type { RunningNode } from '../agent/node.js';
import { PRIORITIES } from '../bundle/labels.js';
import { REPORT_EVENTS } from '../bundle/status-report.js';
import { ProphetError } from '../common/errors.js';
import { parseChoice } from '../common/text.js';
import { formatSize, MIB, parseDuration } from '../common/units.js';
import type { Call } from './http.js';

/** The lines of one request are held in memory. */
const MAX_LINES_BYTES = 4 * MIB;
const NEWLINE = 0x0a;

export const SEND_PARAMETERS = [
  'destination',
  'lifetime',
  'source',
  'noFragment',
  'reports',
  'reportTo',
  'priority',
  'key',
];

function optionsOf(call: Call) {
  return {
    lifetime: call.optional('lifetime', parseDuration),
    source: call.optional('source', String),
    noFragment: call.optional('noFragment', yesOrNo),
    reports: call.optional('reports', (text) => text.split(',').map((name) => parseChoice(name, REPORT_EVENTS))),
    reportTo: call.optional('reportTo', String),
    priority: call.optional('priority', (text) => parseChoice(text, PRIORITIES)),
    key: call.optional('key', String),
  };
}

/** The request must outlive a refusal, to carry the answer. */
const bodyOf = ({ request }: Call): AsyncIterable<Buffer> => request.iterator({ destroyOnReturn: false });

export async function send(node: RunningNode, call: Call): Promise<void> {
  const length = call.request.headers['content-length'];
  const id = await node.send(call.required('destination'), bodyOf(call), {
    ...optionsOf(call),
    length: length === undefined ? undefined : Number(length),
    name: call.optional('name', String),
    modified: call.optional('modified', integer(0)),
  });
  // The payload of a repeat is not read.
  call.request.resume();
  call.json({ id }, 201);
}

export async function sendLines(node: RunningNode, call: Call): Promise<void> {
  const options = { ...optionsOf(call), first: call.optional('first', integer(0)) };
  const chunks: Buffer[] = [];
  let length = 0;
  for await (const chunk of bodyOf(call)) {
    length += chunk.length;
    if (length > MAX_LINES_BYTES)
      throw new ProphetError('LIMIT', `the lines take more than ${formatSize(MAX_LINES_BYTES)}`);
    chunks.push(chunk);
  }
  const body = Buffer.concat(chunks);
  const lines: Buffer[] = [];
  for (let at = 0; at < length && lines.length <= MAX_LINES; ) {
    const found = body.indexOf(NEWLINE, at);
    const end = found < 0 ? length : found;
    lines.push(body.subarray(at, end));
    at = end + 1;
  }
  call.json({ ids: await node.sendLines(call.required('destination'), lines, options) }, 201);
}
