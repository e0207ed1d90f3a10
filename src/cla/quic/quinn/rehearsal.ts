import { randomBytes } from 'node:crypto';
import { KIB } from '../../../common/units.js';
import type { TlsCredentials } from '../../../trust/types.js';
import type { EngineConnection, QuicEngine, Setup } from '../engine.js';
import { CONNECTION_ID_BYTES, MAX_PACKET } from '../settings.js';

/**
 * Runs one short connection from an engine to itself, in memory. WebAssembly is compiled as it first runs, which would
 * otherwise hold up the first real handshake at one end after the other.
 */
export function rehearse(engine: QuicEngine, credentials: TlsCredentials): void {
  const [settings, room] = [{ alpn: 'rehearsal' }, Buffer.allocUnsafe(MAX_PACKET)];
  const setup = (): Setup => ({
    settings,
    credentials,
    host: '',
    window: 64 * KIB,
    id: randomBytes(CONNECTION_ID_BYTES),
  });
  const pass = (from: EngineConnection, to: EngineConnection): void => {
    for (let length = from.send(room); length > 0; length = from.send(room)) to.receive(room.subarray(0, length));
  };
  const client = engine.connect(setup());
  const packet = room.subarray(0, client.send(room));
  const server = engine.gate(settings).accept({ packet, from: { host: '', port: 0 }, id: Buffer.alloc(0) }, setup());
  if (!('reply' in server)) {
    pass(server, client);
    if (client.isEstablished()) client.write(0, Buffer.alloc(4 * KIB));
    pass(client, server);
    for (const id of server.readable()) server.read(id, room);
    pass(server, client);
    server.free();
  }
  client.free();
}
