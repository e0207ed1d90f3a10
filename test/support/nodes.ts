import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { tempDir } from './files.js';
import { type NodeOptions, NodeProcess } from './node.js';

/** A node that is not yet started, and is killed when the current test ends. */
export function makeNode(name: string, options: NodeOptions = {}) {
  const node = new NodeProcess(name, join(tempDir(), 'data'), options);
  onTestFinished(() => node.stop('SIGKILL'));
  return node;
}

export function startNode(name: string, ...args: string[]) {
  return makeNode(name, { args }).start();
}

/** Starts `visitor` within reach of `host` until `done`, and then stops it. */
export async function visit(visitor: NodeProcess, host: NodeProcess, done: () => Promise<unknown>) {
  await visitor.restart(...host.peer);
  await done();
  await visitor.stop();
}
