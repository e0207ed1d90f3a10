import { randomBytes } from 'node:crypto';
import type { Quiche } from '@matrixai/quic/native/quiche.js';
import type { Config } from '@matrixai/quic/native/types.js';
import { messageOf, ProphetError } from '../../../common/errors.js';
import { KIB } from '../../../common/units.js';
import type { Gate, Initial, QuicEngine, Setup } from '../engine.js';
import { CONNECTION_REFUSED } from '../faults.js';
import {
  CONNECTION_ID_BYTES,
  DATAGRAM_BUFFER,
  idleTimeoutOf,
  MAX_PACKET,
  MAX_STREAMS,
  MIN_PACKET,
  packetSizeFor,
  type QuicSettings,
  tokenLifetimeOf,
} from '../settings.js';
import { PATH, QuicheConnection } from './connection.js';
import { RetryTokens } from './retry.js';

/** quiche does not discover the path MTU. This fits Ethernet with room for a tunnel. */
const USUAL_PACKET = 1350;
/** quiche counts datagrams and not their bytes. The usual one is this large. */
const USUAL_DATAGRAM = KIB;
const SIGNATURES =
  'ecdsa_secp256r1_sha256:ecdsa_secp384r1_sha384:ecdsa_secp521r1_sha512:ed25519:' +
  'rsa_pss_rsae_sha256:rsa_pss_rsae_sha384:rsa_pss_rsae_sha512';

/** Loads the native library alone. The classes around it are slow and heavy. */
export async function loadQuiche(): Promise<QuicEngine> {
  try {
    return new QuicheEngine((await import('@matrixai/quic/native/quiche.js')).default);
  } catch (cause) {
    const why = /Cannot find|Failed requiring|Unsupported/.test(messageOf(cause))
      ? `is not installed for ${process.platform}-${process.arch}`
      : `does not load (${messageOf(cause).split('\n')[0]})`;
    throw new ProphetError('UNAVAILABLE', `the QUIC library @matrixai/quic ${why}`, { cause });
  }
}

class QuicheEngine implements QuicEngine {
  readonly name = 'quiche';
  /** One for each set of credentials, since each holds a TLS context that the garbage collector does not see. */
  private readonly configs = new WeakMap<object, Config>();

  constructor(private readonly quiche: Quiche) {}

  prepare(): void {}

  connect(setup: Setup): QuicheConnection {
    const native = this.quiche.Connection.connect(null, setup.id, PATH.to, PATH.from, this.configFor(setup));
    return new QuicheConnection(native, true, setup.settings.keyLogFile);
  }

  gate(settings: QuicSettings): Gate {
    const { quiche } = this;
    const tokens = new RetryTokens(tokenLifetimeOf(settings));
    const headerOf = ({ packet }: Initial) => quiche.Header.fromSlice(packet, CONNECTION_ID_BYTES);
    const originalId = (initial: Initial) =>
      tokens.check(initial.from, initial.id, Buffer.from(headerOf(initial).token ?? []));
    const begin = (initial: Initial, setup: Setup): QuicheConnection => {
      const original = originalId(initial);
      const id = original ? initial.id : setup.id;
      const native = quiche.Connection.accept(id, original, PATH.to, PATH.from, this.configFor(setup));
      const connection = new QuicheConnection(native, false, setup.settings.keyLogFile);
      connection.receive(initial.packet);
      return connection;
    };
    const lastPacket = (connection: QuicheConnection): Buffer => {
      const room = Buffer.allocUnsafe(MAX_PACKET);
      const length = connection.send(room);
      connection.free();
      return room.subarray(0, length);
    };
    return {
      isProved: (initial) => originalId(initial) !== undefined,
      retry(initial) {
        const [{ scid, version }, id] = [headerOf(initial), randomBytes(CONNECTION_ID_BYTES)];
        const room = Buffer.allocUnsafe(MIN_PACKET);
        const token = tokens.make(initial.from, id, initial.id);
        return room.subarray(0, quiche.retry(scid, initial.id, id, token, version, room));
      },
      refuse(initial, setup) {
        const connection = begin(initial, setup);
        connection.close(CONNECTION_REFUSED);
        return lastPacket(connection);
      },
      accept(initial, setup) {
        const connection = begin(initial, setup);
        const ending = connection.ending();
        return ending ? { ending, reply: lastPacket(connection) } : connection;
      },
    };
  }

  private configFor({ settings, credentials, host, window }: Setup): Config {
    const key = credentials && [Buffer.from(credentials.key)];
    const cert = credentials && [Buffer.from(credentials.cert)];
    const config =
      this.configs.get(credentials ?? this) ??
      this.quiche.Config.withBoringSslCtx(credentials?.ca !== undefined, true, null, key, cert, SIGNATURES);
    this.configs.set(credentials ?? this, config);
    const { congestion = 'auto' } = settings;
    const stream = Math.floor(window / 2);
    config.setApplicationProtos([settings.alpn]);
    // quiche's BBR is slow to start.
    config.setCcAlgorithmName(congestion === 'auto' ? 'cubic' : congestion);
    config.setMaxIdleTimeout(idleTimeoutOf(settings));
    config.setDisableActiveMigration(true);
    config.setMaxRecvUdpPayloadSize(MAX_PACKET);
    config.setMaxSendUdpPayloadSize(packetSizeFor(host, settings, USUAL_PACKET));
    config.setInitialMaxStreamsBidi(MAX_STREAMS);
    config.setInitialMaxData(window);
    config.setMaxConnectionWindow(window);
    config.setInitialMaxStreamDataBidiLocal(stream);
    config.setInitialMaxStreamDataBidiRemote(stream);
    config.setMaxStreamWindow(stream);
    config.enableDgram(true, DATAGRAM_BUFFER / USUAL_DATAGRAM, DATAGRAM_BUFFER / USUAL_DATAGRAM);
    if (settings.keyLogFile) config.logKeys();
    return config;
  }
}
