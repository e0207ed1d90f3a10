import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { onTestFinished } from 'vitest';
import { eventually } from '../../src/contracts/case.js';
import { tempDir } from './files.js';

const BIN = resolve('.tools/hardy/debug/hardy-node');

/** A Hardy node in a namespace, set up from what `prophet daemon-config hardy` printed. Its store is in memory. */
export function hardy(space, number: number) {
  const [inbox, outbox] = [tempDir(), join(tempDir(), 'payload')];
  let child: ChildProcess | undefined;
  let said = '';
  const daemon = {
    kind: 'hardy',
    inbox: `ipn:${number}.1`,
    flags: ['--daemon', 'tcpcl://127.0.0.1:4556', '--peer-schemes', 'any'],
    async start(config: string) {
      const [address, route] = [/address: "(.*)"/.exec(config)[1], /^\S+ via \S+$/m.exec(config)[0]];
      child = spawn('ip', [...space.prefix.slice(1), BIN, `ipn:${number}.0`, address, route, inbox], {
        stdio: ['pipe', 'pipe', 'inherit'],
      });
      said = '';
      child.stdout.on('data', (text) => {
        said += text;
      });
      await eventually('Hardy is ready', () => said.includes('ready'));
    },
    async kill() {
      if (child?.exitCode === null && child.signalCode === null)
        await Promise.all([once(child, 'exit'), child.kill('SIGKILL')]);
    },
    async send(destination: string, payload: Uint8Array) {
      writeFileSync(outbox, payload);
      said = '';
      child.stdin.write(`${destination} ${outbox}\n`);
      await eventually('Hardy has taken a payload', () => said.includes('sent'));
    },
    /** All that has arrived, over all its runs. */
    received: async () =>
      readdirSync(inbox)
        .filter((name) => !name.startsWith('.'))
        .map((name) => readFileSync(join(inbox, name))),
  };
  onTestFinished(() => daemon.kill());
  return daemon;
}
