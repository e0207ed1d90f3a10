import { resolve } from 'node:path';
import { child, folder, HERE, when } from './rig.js';

const DTND = resolve('.tools/dtn7/bin/dtnd');

/** Starts a dtnd that routes by itself, and resolves to a function that calls its web API. */
export async function dtnd(name, { store = 'mem', port = 3000, args = [], space = HERE }) {
  const [command, ...rest] = [
    ...space.prefix,
    DTND,
    '-n',
    name,
    '-D',
    store,
    '-W',
    folder(),
    '-w',
    `${port}`,
    '-e',
    'inbox',
    '-r',
    'epidemic',
    ...args,
  ];
  const running = child(command, rest, { stdio: 'ignore' });
  const call = async (path, body = undefined) => {
    const response = await fetch(`http://127.0.0.1:${port}${path}`, { method: body ? 'POST' : 'GET', body });
    if (!response.ok) throw new Error(`dtnd answered ${response.status} to ${path}`);
    return response.text();
  };
  if (space === HERE) await when(() => call('/status/nodeid').catch(() => false));
  return { call, running, delivered: async () => JSON.parse(await call('/status/info')).delivered };
}
