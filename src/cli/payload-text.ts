import { isUtf8 } from 'node:buffer';
import { buffer } from 'node:stream/consumers';
import { decodeStatusReport, describeReport, type StatusReport } from '../bundle/status-report.js';
import { printable, toJson } from '../common/text.js';
import { KIB, MIB } from '../common/units.js';
import type { Arrival } from '../jobs/arrivals.js';

/** A status report has two endpoint ids at most. */
const MAX_REPORT_BYTES = 4 * KIB;
/** Above this, a payload in JSON is streamed as base64 without a look at whether it is text. */
const MAX_TEXT_BYTES = MIB;

type Pieces = AsyncIterable<Buffer> | Buffer[];

/** The payload again, and the status report in it if it is one. */
export async function withReport(
  arrival: Arrival,
  payload: AsyncIterable<Buffer>,
): Promise<[Pieces, StatusReport | undefined]> {
  if (!arrival.administrative || arrival.encrypted || arrival.length > MAX_REPORT_BYTES) return [payload, undefined];
  const bytes = await buffer(payload);
  try {
    return [[bytes], decodeStatusReport(bytes)];
  } catch {
    return [[bytes], undefined];
  }
}

/** One line, whatever the payload holds: an end of line at its end is dropped, and any other is written as `\n` or `\r`. */
export async function* asLine(
  { source }: Arrival,
  payload: Pieces,
  report: StatusReport | undefined,
): AsyncGenerator<Buffer | string> {
  if (report) return yield `${printable(`${source} reports ${describeReport(report)}`)}\n`;
  const shown = (bytes: string): Buffer | string => {
    const line = Buffer.from(bytes.replaceAll('\n', '\\n').replaceAll('\r', '\\r'), 'latin1');
    return process.stdout.isTTY ? printable(line.toString()) : line;
  };
  let held = '';
  for await (const chunk of payload) {
    if (held.length > 2) yield shown(held.slice(0, -2));
    held = held.slice(-2) + chunk.toString('latin1');
  }
  // In one piece with its end, so that a reader never sees half of a short line.
  yield Buffer.concat([Buffer.from(shown(held.replace(/\r?\n$/, ''))), Buffer.from('\n')]);
}

/** One object on one line, with the payload in `text`, or in `base64` if it is not UTF-8 or is large. */
export async function* asJson(
  arrival: Arrival,
  payload: Pieces,
  statusReport: StatusReport | undefined,
): AsyncGenerator<string> {
  if (arrival.length <= MAX_TEXT_BYTES) {
    const bytes = Array.isArray(payload) ? Buffer.concat(payload) : await buffer(payload);
    const content = isUtf8(bytes) ? { text: bytes.toString() } : { base64: bytes.toString('base64') };
    return yield `${toJson({ ...arrival, statusReport, ...content })}\n`;
  }
  yield toJson({ ...arrival, base64: '' }).slice(0, -'"}'.length);
  let rest = Buffer.alloc(0);
  for await (const chunk of payload) {
    const bytes = Buffer.concat([rest, chunk]);
    const whole = bytes.length - (bytes.length % 3);
    rest = bytes.subarray(whole);
    yield bytes.toString('base64', 0, whole);
  }
  yield `${rest.toString('base64')}"}\n`;
}
