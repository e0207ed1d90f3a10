// Avahi or Bonjour, through the optional `mdns` package.

import type { EventEmitter } from 'node:events';
import { createRequire } from 'node:module';
import { connect } from 'node:net';
import { messageOf, ProphetError } from '../../common/errors.js';
import { isLinux } from '../../common/platform.js';
import { type Advert, SERVICE_TYPES } from './service.js';

const AVAHI_SOCKET = '/run/avahi-daemon/socket';

interface Operation extends EventEmitter {
  start(): void;
  stop(): void;
}

/** The part of the package that we use. It has no types of its own, and may be absent. */
interface Library {
  Advertisement: new (
    type: string,
    port: number,
    options: { name: string; txtRecord: Buffer; networkInterface?: string },
  ) => Operation;
  Browser: new (type: string, options: { resolverSequence: []; lookupInterfaceNames: false }) => Operation;
}

export interface DaemonEvents {
  /** A service instance, by its full name, has come or gone. */
  seen(name: string, present: boolean): void;
  /** The daemon can no longer be used. */
  failed(reason: string): void;
}

const require = createRequire(import.meta.url);

/** Throws unless the package is installed, without loading it. */
export function requirePackage(): void {
  try {
    require.resolve('mdns/build/Release/dns_sd_bindings.node');
  } catch (cause) {
    throw new ProphetError('UNAVAILABLE', 'the optional package "mdns" is not installed or not built', { cause });
  }
}

/** The package reports a missing daemon only as an "unknown" error. */
function daemonRuns(): Promise<boolean> {
  if (!isLinux()) return Promise.resolve(true);
  return new Promise((resolve) => {
    const socket = connect(AVAHI_SOCKET, () => {
      socket.destroy();
      resolve(true);
    }).on('error', () => resolve(false));
  });
}

/** Advertises and browses through the daemon. */
export class Daemon {
  private operations: Operation[] = [];

  private constructor(private readonly library: Library) {}

  /** Rejects with the reason if the package or the daemon is missing. */
  static async reach(): Promise<Daemon> {
    requirePackage();
    if (!(await daemonRuns())) throw new ProphetError('UNAVAILABLE', 'Avahi is not running');
    // Or Avahi's compatibility library advises against itself on standard error.
    process.env.AVAHI_COMPAT_NOWARN ??= '1';
    // Not the package's main file, which probes the daemon in a way that prints warnings.
    return new Daemon({ ...require('mdns/lib/advertisement.js'), ...require('mdns/lib/browser.js') });
  }

  /** Replaces what was registered before. Without `interfaces`, the daemon uses all of its own. */
  register({ label, services }: Advert, interfaces: readonly string[] | undefined, events: DaemonEvents): void {
    this.stop();
    const run = (operation: Operation): Operation => {
      this.operations.push(operation);
      // Not from within the callback: the library still uses the operation that would be freed.
      const failed = (error: Error): void => {
        if (this.operations.includes(operation)) events.failed(error.message);
      };
      operation.on('error', (error) => setImmediate(failed, error)).start();
      return operation;
    };
    try {
      for (const { type, port, txt } of services) {
        const txtRecord = Buffer.concat(txt.map((text) => Buffer.from([text.length, ...Buffer.from(text)])));
        for (const where of interfaces?.map((networkInterface) => ({ networkInterface })) ?? [{}]) {
          run(new this.library.Advertisement(type, port, { name: label, txtRecord, ...where }));
        }
      }
      for (const type of SERVICE_TYPES) {
        const seen = (present: boolean) => (service: { name?: string }) =>
          events.seen(`${service.name}.${type}.local`.toLowerCase(), present);
        run(new this.library.Browser(type, { resolverSequence: [], lookupInterfaceNames: false }))
          .on('serviceUp', seen(true))
          .on('serviceDown', seen(false));
      }
    } catch (error) {
      events.failed(messageOf(error));
    }
  }

  stop(): void {
    for (const operation of this.operations.splice(0)) operation.stop();
  }
}
