import type { EngineConnection } from './engine.js';

interface Batch {
  datagrams: Uint8Array[];
  resolve(sent: boolean): void;
}

/** The datagrams of one connection (RFC 9221). Those that come before `accept` wait in the engine, as far as it has room. */
export class Datagrams {
  private readonly queue: Batch[] = [];
  private take: ((datagram: Buffer) => void) | undefined;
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
    this.wake();
  }

  /** Resolves to whether the engine took them all before the connection ended. That says nothing of their arrival. */
  send(datagrams: Uint8Array[]): Promise<boolean> {
    if (this.detached) return Promise.resolve(false);
    this.wake();
    return new Promise((resolve) => this.queue.push({ datagrams, resolve }));
  }

  read(): void {
    while (this.take && !this.detached) {
      const datagram = this.engine.readDatagram();
      if (!datagram) return;
      this.take(datagram);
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
}
