import type { Duplex } from 'node:stream';
import { type Clock, sleep } from '../common/clock.js';
import { MINUTE, SECOND } from '../common/units.js';

// A peer that acknowledges nothing still shows two things. If it closes a connection in answer to our close, and not
// with a reset, its process has read every byte. If it is still there a moment later, that close was not its death.

/** How long a peer may go without reading, or without answering our close. */
export const READ_LIMIT = MINUTE;
/** A peer that cannot use what it has read gets this long to hang up first. */
export const TIME_TO_OBJECT = 50;
/** How long a peer must outlive its close. It covers the time from reading a bundle to storing it. */
const TIME_TO_STORE = SECOND;

export const isOpen = (socket: Duplex): boolean => !socket.destroyed && !socket.readableEnded && socket.writable;

/** Ends our side, and resolves to whether the peer then closed its own cleanly. The caller keeps `socket` flowing. */
export function closesCleanly(socket: Duplex, clock: Clock, limit: number): Promise<boolean> {
  if (!isOpen(socket)) return Promise.resolve(false);
  return new Promise((resolve) => {
    let written = false;
    const settle = (clean: boolean): void => {
      timer.cancel();
      resolve(clean);
    };
    const timer = clock.after(limit, () => settle(false));
    socket.once('end', () => settle(written)).once('close', () => settle(false));
    // The close of a peer that is quick can be heard before the news that our own has gone out.
    if (socket.writableLength === 0) written = true;
    socket.end(() => {
      written = true;
    });
  });
}

/** Whether another connection to the peer stays open for the time that storing takes. */
export async function outlives(witness: Duplex, clock: Clock): Promise<boolean> {
  for (;;) {
    const began = clock.now();
    await sleep(clock, TIME_TO_STORE);
    if (!isOpen(witness)) return false;
    // A wait that ends this late has spanned a suspend, in which a peer on the same machine stood still too.
    if (clock.now() - began < 2 * TIME_TO_STORE) return true;
  }
}
