import { createInterface } from 'node:readline';
import type { NodeEvent } from '../../agent/state/events.js';
import { ProphetError } from '../../common/errors.js';
import { toJson } from '../../common/text.js';
import { checked, type Define, parseCount, withExamples } from '../command.js';
import { type NodeFlags, withClient, withNodeFlags } from '../node-access.js';
import { note, print } from '../output.js';

function lineOf({ time, type, ...details }: NodeEvent): string {
  const pairs = Object.entries(details).map(
    ([name, value]) => `${name}=${/\s/.test(String(value)) ? `"${value}"` : value}`,
  );
  return `${new Date(time).toISOString().slice(11, 23)}  ${type.padEnd(13)}  ${pairs.join(' ')}`;
}

function follow(flags: NodeFlags & { count?: number }): Promise<void> {
  return withClient(flags, async (client) => {
    const response = await client.open('GET /v1/events');
    const lines = createInterface({ input: response });
    response.on('error', () => lines.close());
    lines.on('error', () => {});
    note('Following events. Ctrl-C stops.');
    let seen = 0;
    for await (const line of lines) {
      const event = JSON.parse(line) as NodeEvent;
      print(flags.json ? toJson(event) : lineOf(event));
      if (++seen === flags.count) return;
    }
    throw new ProphetError('UNAVAILABLE', 'the node has stopped, or events came faster than they were read');
  });
}

export const define: Define = (command) => {
  withExamples(withNodeFlags(command), 'prophet events', `prophet events --json | jq 'select(.type == "delivered")'`)
    .option('--count <n>', 'stop after this many', checked(parseCount))
    .action(follow);
};
