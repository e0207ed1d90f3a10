import { type ChildProcess, execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';
import { join, resolve } from 'node:path';
import { promisify } from 'node:util';
import { Encoder } from 'cbor-x';
import { expect, onTestFinished } from 'vitest';
import WebSocket from 'ws';
import { splitBundle } from '../../src/bundle/decode.js';
import { eventually } from '../../src/contracts/case.js';
import { tempDir } from './files.js';
import type { Namespace } from './netns.js';

const BIN = resolve('.tools/dtn7/bin');
/** dtnd takes no WebSocket frame above 16 MiB. */
const FRAME = 2 ** 20;

export interface DtndOptions {
  /** `b` gives dtn://b/, and `7` gives ipn:7.0. */
  name: string;
  /** `sled` is its disk store. The default is `mem`. */
  store?: 'mem' | 'sled';
  /** Services to register. The default is `inbox`. */
  endpoints?: string[];
  /** The rest of the command line. The default is what our adapter needs: `-r external --disable_nd`. */
  args?: string[];
}

/** A dtnd in a namespace, with its web port at 127.0.0.1:3000 there. It listens on every interface that it can see. */
export class Dtnd {
  /** The end of what it has logged. */
  output = '';
  private child: ChildProcess | undefined;

  constructor(
    readonly space: Namespace,
    readonly dir: string,
    readonly options: DtndOptions,
  ) {}

  async start() {
    const { name, store = 'mem', endpoints = ['inbox'], args = ['-r', 'external', '--disable_nd'] } = this.options;
    const line = ['-n', name, '-D', store, '-W', this.dir, ...endpoints.flatMap((e) => ['-e', e]), ...args];
    const child = spawn('ip', [...this.space.prefix.slice(1), join(BIN, 'dtnd'), ...line], {
      stdio: ['ignore', 'ignore', 'pipe'],
    });
    this.child = child;
    child.stderr.on('data', (text) => {
      this.output = (this.output + text).slice(-100_000);
    });
    await eventually('dtnd answers', () => {
      if (child.exitCode !== null) throw new Error(`dtnd ended: ${this.output}`);
      return this.tool('dtnquery', ['nodeid']).catch(() => false);
    });
    return this;
  }

  async kill() {
    const { child } = this;
    if (!child || child.exitCode !== null || child.signalCode !== null) return;
    child.kill('SIGKILL');
    await once(child, 'exit');
  }

  /** Runs dtnsend, dtnrecv or dtnquery beside it, and resolves to the standard output. */
  async tool(name: string, args: string[], input?: Uint8Array | string) {
    const options = { encoding: 'buffer', maxBuffer: 2 ** 30 } as const;
    const running = promisify(execFile)('ip', [...this.space.prefix.slice(1), join(BIN, name), ...args], options);
    running.child.stdin?.on('error', () => {}).end(input);
    return (await running).stdout;
  }

  async send(destination: string, payload: Uint8Array | string) {
    await this.tool('dtnsend', ['-r', destination], payload);
  }

  /** By its WebSocket, which takes more than the 2 MB of dtnsend. */
  async sendLarge(src: string, dst: string, data: Buffer) {
    const socket = new WebSocket(`ws://127.0.0.1:${await tunnel(this.space)}/ws`);
    await once(socket, 'open');
    const message = new Encoder({ useRecords: false }).encode({
      src,
      dst,
      delivery_notification: false,
      lifetime: 3_600_000,
      data,
    });
    const answered = async () =>
      expect(String(await once(socket, 'message', { signal: AbortSignal.timeout(30_000) }))).toMatch(/^200/);
    socket.send('/data');
    await answered();
    for (let at = 0; at < message.length; at += FRAME) {
      socket.send(message.subarray(at, at + FRAME), { fin: at + FRAME >= message.length });
    }
    await answered();
    socket.terminate();
  }

  /** The payload that is waiting at a service, if any. */
  async receive(service = 'inbox') {
    // Raw, since dtnrecv prints nothing and succeeds both for an empty payload and for none.
    const bundle = await this.tool('dtnrecv', ['-e', service, '--raw']);
    return bundle.length > 0 ? Buffer.from(splitBundle(bundle).payload) : undefined;
  }

  /** The ids of the bundles in its store. */
  async bundles(): Promise<string[]> {
    const text = String(await this.tool('dtnquery', ['bundles']));
    return JSON.parse(text.slice(text.indexOf('[')));
  }
}

/** Starts a dtnd that is killed when the current test ends. */
export function startDtnd(space: Namespace, options: DtndOptions) {
  const dtnd = new Dtnd(space, tempDir(), options);
  onTestFinished(() => dtnd.kill());
  return dtnd.start();
}

const RELAY = `const net = require('node:net'), [path, port] = process.argv.slice(1);
net.createServer({ allowHalfOpen: true }, (a) => {
  const b = net.connect({ port: Number(port), host: '127.0.0.1', noDelay: true, allowHalfOpen: true });
  for (const [from, to] of [[a, b], [b, a]]) from.on('error', () => to.destroy()).pipe(to);
}).listen(path, () => console.log());`;

/** Resolves to a port on this process's loopback that leads to `port` on the loopback inside a namespace. */
export async function tunnel(space: Namespace, port = 3000) {
  const path = join(tempDir(), 'relay');
  const relay = spawn('ip', [...space.prefix.slice(1), process.execPath, '-e', RELAY, path, String(port)]);
  const sockets = new Set<Socket>();
  const server = createServer({ noDelay: true, allowHalfOpen: true }, (a) => {
    const b = connect({ path, allowHalfOpen: true });
    sockets.add(a).add(b);
    a.on('error', () => b.destroy()).pipe(b);
    b.on('error', () => a.destroy()).pipe(a);
  });
  onTestFinished(() => {
    relay.kill();
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  await Promise.all([once(relay.stdout, 'data'), once(server.listen(0, '127.0.0.1'), 'listening')]);
  return (server.address() as AddressInfo).port;
}
