import { randomBytes } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { systemClock } from '../../../common/clock.js';
import { messageOf, ProphetError } from '../../../common/errors.js';
import type { Logger } from '../../../common/log.js';
import { MIB } from '../../../common/units.js';
import type { TlsCredentials } from '../../../trust/types.js';
import type { Gate, Initial, QuicEngine, Setup } from '../engine.js';
import { type QuicSettings, tokenLifetimeOf } from '../settings.js';
import { decodeEnding, QuinnConnection } from './connection.js';
import { Handshake } from './handshake.js';
import { compile, Instance } from './instance.js';
import { encodeInitial, encodeSetup } from './records.js';
import { rehearse } from './rehearsal.js';

/** An instance cannot give memory back. One that has grown past this is replaced once it has no connection. */
const LARGEST_IDLE = 8 * MIB;
const REMEDY = 'install a release archive, or run "npm run build:quic"';

/** Every instance in the process shares the compiled code of a file. */
const compiled = new Map<string, object>();
let rehearsed = false;

/** Only looks for the module. That is read and compiled when a first connection needs it, so an idle node saves it. */
export function loadQuinn(log: Logger, now = systemClock.now): QuinnEngine {
  const file = join(createRequire(import.meta.url).resolve('prophet-dtn/package.json'), '../engine/quinn.wasm');
  if (!existsSync(file)) throw new ProphetError('UNAVAILABLE', `the quinn engine is not built (${REMEDY})`);
  if (!('WebAssembly' in globalThis)) throw new ProphetError('UNAVAILABLE', 'this Node runs no WebAssembly');
  return new QuinnEngine(file, log, now);
}

interface Running {
  instance: Instance;
  connections: Set<QuinnConnection>;
}

export class QuinnEngine implements QuicEngine {
  readonly name = 'quinn';
  private current: Running | undefined;

  constructor(
    private readonly file: string,
    private readonly log: Logger,
    private readonly now: () => number,
  ) {}

  prepare(credentials?: TlsCredentials): void {
    this.running();
    if (rehearsed || !credentials) return;
    rehearsed = true;
    rehearse(this, credentials);
  }

  connect(setup: Setup): QuinnConnection {
    const running = this.running();
    const { instance } = running;
    const handshake = new Handshake(setup.credentials, setup.settings.keyLogFile);
    return this.adopt(running, instance.call.connect(instance.put(encodeSetup(setup, handshake))), handshake);
  }

  gate(settings: QuicSettings): Gate {
    const tokenKey = randomBytes(32);
    const encode = (initial: Initial) => encodeInitial(initial, tokenKey, tokenLifetimeOf(settings));
    const ask = (question: 'is_proved' | 'retry' | 'refuse', initial: Initial) => {
      const { instance } = this.running();
      return { result: instance.call[question](instance.put(encode(initial))), reply: instance.take() };
    };
    return {
      isProved: (initial) => ask('is_proved', initial).result === 1,
      retry: (initial) => ask('retry', initial).reply,
      refuse: (initial) => ask('refuse', initial).reply,
      accept: (initial, setup) => {
        const running = this.running();
        const { instance } = running;
        const handshake = new Handshake(setup.credentials, setup.settings.keyLogFile);
        instance.handshake = handshake;
        const result = instance.call.accept(
          instance.put(Buffer.concat([encodeSetup(setup, handshake), encode(initial)])),
        );
        if (result < 0) return { ending: decodeEnding(-1 - result), reply: instance.take() };
        return this.adopt(running, result, handshake);
      },
    };
  }

  private adopt(running: Running, handle: number, handshake: Handshake): QuinnConnection {
    const { instance, connections } = running;
    const connection = new QuinnConnection(instance, handle, handshake, () => {
      connections.delete(connection);
      if (running === this.current && connections.size === 0 && instance.size > LARGEST_IDLE) this.current = undefined;
    });
    connections.add(connection);
    return connection;
  }

  private running(): Running {
    if (this.current) return this.current;
    const connections = new Set<QuinnConnection>();
    const failed = (reason: string): void => {
      this.current = undefined;
      this.log.error('the QUIC engine failed, and starts again', { reason, connections: connections.size });
      for (const connection of connections) connection.onFailure?.();
    };
    try {
      const module = compiled.get(this.file) ?? compile(readFileSync(this.file));
      compiled.set(this.file, module);
      this.current = { instance: new Instance(module, this.now, failed), connections };
    } catch (error) {
      throw new ProphetError('UNAVAILABLE', `${this.file} does not load: ${messageOf(error)} (${REMEDY})`);
    }
    return this.current;
  }
}
