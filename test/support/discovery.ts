import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { promisify } from 'node:util';
import { onTestFinished } from 'vitest';
import { eventually } from '../../src/contracts/case.js';

const MAIN = 'test/support/discovery-main.js';

/** Somewhere to run a command, such as a namespace. */
interface Place {
  prefix: string[];
}

/** A process that is killed when the current test ends. */
export function background({ prefix }: Place, ...command: string[]) {
  const child = spawn(prefix[0], [...prefix.slice(1), ...command]);
  const started = { child, exited: once(child, 'exit'), stderr: '' };
  child.stderr.on('data', (chunk) => {
    started.stderr += chunk;
  });
  onTestFinished(async () => {
    child.kill('SIGKILL');
    await started.exited;
  });
  return started;
}

export async function output({ prefix }: Place, ...command: string[]) {
  return (await promisify(execFile)(prefix[0], [...prefix.slice(1), ...command], { timeout: 150_000 })).stdout;
}

/** Resolves to the names of the cases that passed. */
export async function runContract(place: Place, kind: string, options: object) {
  const lines = await output(place, process.execPath, MAIN, kind, JSON.stringify(options), 'contract');
  return lines
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
}

/** A discovery source in a process of its own, as the node `dtn://NAME/`. */
export async function startSource(place: Place, kind: string, name: string, options = {}) {
  const started = background(place, process.execPath, MAIN, kind, JSON.stringify(options), `dtn://${name}/`);
  const current = new Map();
  const hostsOf = (peer) => [...current.values()].filter((it) => it.nodeId === `dtn://${peer}/`).map((it) => it.host);
  const source = Object.assign(started, {
    current,
    status: '',
    warnings: [],
    hostsOf,
    sees: (peer, host) => eventually(`${name} sees ${peer} at ${host}`, () => hostsOf(peer).includes(host)),
    loses: (peer) => eventually(`${name} loses ${peer}`, () => hostsOf(peer).length === 0),
    says: (pattern) => eventually(`${name} says ${pattern}`, () => pattern.test(source.status)),
  });
  createInterface(started.child.stdout).on('line', (line) => {
    const { appeared, gone, status, ...warning } = JSON.parse(line);
    if (appeared) current.set(appeared.key, appeared);
    else if (gone) current.delete(gone.key);
    else if (status) source.status = status;
    else source.warnings.push(warning);
  });
  await eventually(`${name} has started`, () => source.status || started.child.exitCode !== null);
  if (!source.status) throw new Error(`${name} did not start: ${started.stderr}`);
  return source;
}

/** Loses every datagram that would leave a namespace, with no sign of it on the interfaces. Returns the undoing. */
export function silence(space) {
  space.run(
    'nft',
    'add table inet quiet; add chain inet quiet out { type filter hook output priority 0; policy drop; }',
  );
  return () => space.run('nft', 'delete table inet quiet');
}
