import { Readable } from 'node:stream';
import { codeOf, ProphetError } from '../common/errors.js';
import { formatSize, MIB } from '../common/units.js';
import type { Client, Query } from '../control/client.js';
import { isOutage, type Job, patiently } from './job.js';

const MAX_LINE_BYTES = MIB;
/** In one request, which takes one synced write. */
const BATCH = 512;
const [RETURN, NEWLINE] = [0x0d, 0x0a];
const END = Buffer.of(NEWLINE);

const withoutReturn = (line: Buffer): Buffer => (line.at(-1) === RETURN ? line.subarray(0, -1) : line);

/** Gives the lines that each chunk completes, without their ends. The last line needs no end. */
export async function* linesIn(input: AsyncIterable<Buffer>): AsyncGenerator<Buffer[]> {
  let rest: Buffer = Buffer.alloc(0);
  for await (const chunk of input) {
    const lines: Buffer[] = [];
    rest = Buffer.concat([rest, chunk]);
    for (let end = rest.indexOf(NEWLINE); end >= 0 && end <= MAX_LINE_BYTES; end = rest.indexOf(NEWLINE)) {
      lines.push(withoutReturn(rest.subarray(0, end)));
      rest = rest.subarray(end + 1);
    }
    if (lines.length > 0) yield lines;
    if (rest.length > MAX_LINE_BYTES)
      throw new ProphetError('LIMIT', `a line is longer than ${formatSize(MAX_LINE_BYTES)}`);
  }
  if (rest.length > 0) yield [withoutReturn(rest)];
}

/** A reading that is turned away is gone, so a full store is waited out as an outage is. */
const mayPass = (client: Client, error: unknown): boolean =>
  isOutage(client, error) || codeOf(error) === 'STORE' || codeOf(error) === 'LIMIT';

/** Sends each line as it comes. `query` must have a key, which makes it safe to repeat a request. */
export async function sendLines(
  job: Job,
  batches: AsyncIterable<Buffer[]>,
  query: Query,
  sent: (ids: (string | null)[]) => void,
): Promise<void> {
  let first = 0;
  for await (const lines of batches) {
    while (lines.length > 0) {
      const bytes = Buffer.concat(lines.slice(0, BATCH).flatMap((line) => [line, END]));
      const post = () =>
        job.client.json<{ ids: (string | null)[] }>(
          'POST /v1/lines',
          { ...query, first },
          { body: Readable.from([bytes]), length: bytes.length },
        );
      const { ids } = await patiently(job, post, mayPass);
      lines.splice(0, ids.length);
      first += ids.length;
      sent(ids);
    }
  }
}
