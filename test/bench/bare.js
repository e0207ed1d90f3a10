// The references: what the platform moves with no protocol of ours.
// bare.js copy|quic receive DIR COUNT SIZE, which prints its port; bare.js copy|quic send DIR COUNT SIZE HOST PORT,
// which prints the milliseconds until the receiver has confirmed everything.
import { once } from 'node:events';
import { open, readFile } from 'node:fs/promises';
import { connect, createServer } from 'node:net';
import { join, resolve } from 'node:path';

const [kind, role, dir, count, size, host, port] = process.argv
  .slice(2)
  .map((word) => (/^\d+$/.test(word) ? Number(word) : word));
const load = (path) => import(resolve('dist', path));

async function save(path, chunks) {
  const file = await open(path, 'w');
  await file.writev(chunks);
  await file.sync();
  await file.close();
}

/** Files are written and synced while the next ones arrive. */
async function receiveFiles(socket) {
  const saving = [];
  let [chunks, held] = [[], 0];
  socket.on('data', async (data) => {
    for (let rest = data; rest.length > 0; ) {
      chunks.push(rest.subarray(0, size - held));
      held += chunks.at(-1).length;
      rest = rest.subarray(chunks.at(-1).length);
      if (held < size) return;
      saving.push(save(join(dir, `${saving.length}`), chunks));
      [chunks, held] = [[], 0];
    }
    if (saving.length === count) socket.end(`${(await Promise.all(saving)).length}`);
  });
}

const copy = {
  async receive() {
    const server = createServer(receiveFiles);
    await once(server.listen(0), 'listening');
    console.log(server.address().port);
  },
  async send() {
    const socket = connect(port, host);
    for (let i = 0, next = readFile(join(dir, '0')); i < count; i++) {
      const content = await next;
      if (i + 1 < count) next = readFile(join(dir, `${i + 1}`));
      if (!socket.write(content)) await once(socket, 'drain');
    }
    await once(socket, 'data');
  },
};

const quic = {
  async prepare() {
    const modules = ['load', 'dial', 'listener'].map((name) => load(`cla/quic/${name}.js`));
    Object.assign(quic, ...(await Promise.all(modules)));
    const { silentLogger: log } = await load('common/log.js');
    quic.options = { port: 0, alpn: 'bare', name: 'bare', log };
    quic.engine = await quic.loadEngine('quinn', log);
  },
  async receive() {
    const [{ loadTrust }, { systemClock: clock }] = await Promise.all([load('trust/load.js'), load('common/clock.js')]);
    const { credentials } = await loadTrust({ dataDir: dir, nodeId: 'ipn:1.0', barred: [], clock });
    let received = 0;
    const take = (stream) => {
      const data = ({ length }) => {
        received += length;
        if (received === count * size) stream.write(Buffer.alloc(1));
      };
      stream.attach({ data, drained() {}, ended() {} });
    };
    const onConnection = ({ streams }) => streams.accept(take);
    const options = { ...quic.options, credentials, settingsFor: () => quic.options, onConnection };
    console.log((await quic.QuicListener.listen(quic.engine, options)).port);
  },
  async send() {
    const connection = await quic.dialQuic(quic.engine, undefined, { host, port }, quic.options);
    await connection.established;
    const [stream, content] = [connection.streams.open(), Buffer.alloc(size, 1)];
    let sent = 0;
    const fill = () => {
      for (; sent < count && stream.backlog < size; sent++) stream.write(content);
    };
    await new Promise((data) => fill(stream.attach({ data, drained: fill, ended() {} })));
  },
};

const chosen = { copy, quic }[kind];
await chosen.prepare?.();
const start = performance.now();
await chosen[role]();
if (role === 'send') console.log(performance.now() - start);
