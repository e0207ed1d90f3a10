import { readFileSync } from 'node:fs';
import { Command } from 'commander';
import { printable } from '../common/text.js';
import type { Define } from './command.js';

const COMMANDS: Record<string, [summary: string, load: () => Promise<{ define: Define }>]> = {
  decode: ['Show the fields and blocks of a BPv7 bundle in a file', () => import('./commands/decode.js')],
  zone: ['make a closed zone and the credentials of its nodes', () => import('./commands/zone.js')],
};

/** The `prophet` command. With `args`, only the commands that they name are loaded in full. */
export async function buildProgram(args?: readonly string[]): Promise<Command> {
  const manifest = readFileSync(new URL('../../package.json', import.meta.url), 'utf8');
  const program = new Command('prophet')
    .description('PRoPHET (RFC 6693) routing for networks with no end-to-end path')
    .version((JSON.parse(manifest) as { version: string }).version)
    .configureOutput({ outputError: (text, write) => write(text.split('\n').map(printable).join('\n')) })
    .exitOverride();
  for (const [name, [summary, load]] of Object.entries(COMMANDS)) {
    const command = program.command(name).summary(summary).description(summary);
    if (!args || args.slice(0, args[0] === 'help' ? 2 : 1).includes(name)) (await load()).define(command);
  }
  return program;
}
