import { onTestFinished, test } from 'vitest';
import { Dtnd } from '../support/dtnd.js';
import { tempDir } from '../support/files.js';
import { hardy } from '../support/hardy.js';
import { runFerry } from '../support/sidecar-ferry.js';

/** A stock dtnd that floods its one peer, the sidecar, over MTCP. */
const dtnd = (name) => (space, number) => {
  const id = name ? `dtn://${name}/` : `ipn:${number}.0`;
  const peer = `mtcp://127.0.0.1:16163/10${number}`;
  const args = ['-r', 'epidemic', '--disable_nd', '-j', '1s', '-C', 'mtcp:port=16162', '-s', peer];
  const service = name ? 'inbox' : '1';
  const node = new Dtnd(space, tempDir(), { name: name ?? String(number), endpoints: [service], args });
  onTestFinished(() => node.kill());
  const inbox = name ? `${id}inbox` : `ipn:${number}.1`;
  const got = [];
  return {
    inbox,
    flags: ['--daemon', 'mtcp://127.0.0.1:16162', '--serves', id, '--mtcp-port', '16163'],
    start: () => node.start(),
    kill: () => node.kill(),
    send: (destination, payload) => node.sendLarge(inbox, destination, payload),
    async received() {
      for (let next = await node.receive(service); next; next = await node.receive(service)) got.push(next);
      return got;
    },
  };
};

test.each([
  ['two Hardy nodes', hardy, hardy],
  ['two dtn7-rs nodes over MTCP', dtnd(), dtnd()],
  ['a dtn7-rs node with a dtn id and a Hardy node', dtnd('camp'), hardy],
])('%s exchange bundles through a ferry, each once', (_, a, b) => runFerry(a, b));
