import type { EngineConnection } from './engine.js';
import { DATAGRAM_BUFFER } from './settings.js';

/** What a datagram takes beside its bytes. */
const OVERHEAD = 256;

interface Batch {
  datagrams: Uint8Array[];
  resolve(sent: boolean): void;
}

/** The datagrams of one connection (RFC 9221). Those that come before `accept` wait, as far as there is room. */
export class Datagrams {
  private readonly queue: Batch[] = [];
  private take: ((datagram: Buffer) => void) | undefined;
  private readonly early: Buffer[] = [];
  private earlyBytes = 0;
  private detached = false;

  constructor(
    private readonly engine: EngineConnection,
    private readonly wake: () => void,
  ) {}

  /** 0 if the peer takes none. */
  get largest(): number {
    return this.detached ? 0 : this.engine.largestDatagram();
  }

  accept(take: (datagram: Buffer) => void): void {
    this.take = take;
    for (const datagram of this.early.splice(0)) take(datagram);
  }

  /** Resolves to whether the engine took them all before the connection ended. That says nothing of their arrival. */
  send(datagrams: Uint8Array[]): Promise<boolean> {
    if (this.detached) return Promise.resolve(false);
    this.wake();
    return new Promise((resolve) => this.queue.push({ datagrams, resolve }));
  }

  /** None is left in the engine, where a tiny one can keep a whole packet alive. */
  read(): void {
    while (!this.detached) {
      const datagram = this.engine.readDatagram();
      if (!datagram) return;
      if (this.take) this.take(datagram);
      else this.keep(datagram);
    }
  }

  flush(): void {
    for (let batch = this.queue[0]; batch; batch = this.queue[0]) {
      const { datagrams } = batch;
      while (datagrams[0] && this.engine.writeDatagram(datagrams[0])) datagrams.shift();
      if (datagrams.length > 0) return;
      this.queue.shift();
      batch.resolve(true);
    }
  }

  /** The connection is over, and its engine must not be called again. */
  detach(): void {
    this.detached = true;
    for (const { resolve } of this.queue.splice(0)) resolve(false);
  }

  private keep(datagram: Buffer): void {
    this.earlyBytes += datagram.length + OVERHEAD;
    if (this.earlyBytes <= DATAGRAM_BUFFER) this.early.push(datagram);
  }
}
