import type { Command } from 'commander';
import type { Inspectable } from '../agent/prophet-node.js';
import { silentLogger } from '../common/log.js';
import { expandHome } from '../common/paths.js';
import { Client, NoNodeError, type Query } from '../control/client.js';
import { note, printJson } from './output.js';

export interface NodeFlags {
  dataDir?: string;
  config?: string;
  json?: boolean;
}

/** Adds the flags by which a command finds its node. */
export function withNodeFlags(command: Command): Command {
  return command
    .option('--data-dir <dir>', "the node's data directory")
    .option('--config <file>', 'a TOML file that names the data directory')
    .option('--json', 'print JSON');
}

export async function dataDirOf({ dataDir, config }: NodeFlags): Promise<string> {
  if (dataDir) return expandHome(dataDir);
  const { settingsOf } = await import('./settings.js');
  return (await settingsOf({ dataDir, config })).settings.dataDir;
}

export async function withClient<T>(flags: NodeFlags, use: (client: Client) => Promise<T>): Promise<T> {
  const client = new Client(await dataDirOf(flags));
  try {
    return await use(client);
  } catch (error) {
    throw client.explain(error);
  } finally {
    client.close();
  }
}

export function ask<T>(flags: NodeFlags, route: string, query?: Query): Promise<T> {
  return withClient(flags, (client) => client.json<T>(route, query));
}

/** Asks the node, or if none is running, reads its directory. */
export async function askOrRead<T>(
  flags: NodeFlags,
  route: string,
  query: Query,
  read: (node: Inspectable) => T | Promise<T>,
): Promise<T> {
  try {
    return await ask<T>(flags, route, query);
  } catch (error) {
    if (!(error instanceof NoNodeError)) throw error;
    const { inspectStopped } = await import('../agent/stopped-node.js');
    const log = {
      ...silentLogger,
      warn: (message: string, fields = {}) => note([message, ...Object.values(fields)].join(': ')),
    };
    const result = await inspectStopped(await dataDirOf(flags), log, read);
    note('No node is running: this is what its directory holds.');
    return result;
  }
}

/** Prints a report as JSON, or else for people. */
export function report<T>(flags: { json?: boolean }, value: T, show: (value: T) => void): void {
  if (flags.json) printJson(value);
  else show(value);
}
