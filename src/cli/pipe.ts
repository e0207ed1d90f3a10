import { closeSync, constants, fstatSync, openSync, readSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { MIB } from '../common/units.js';

const LONGEST_WAIT = 200;
/** The most that Linux lets a pipe hold, unless root has raised that. */
const CAPACITY = MIB;
let scratch: Buffer | undefined;

export function writeOut(bytes: Uint8Array | string): Promise<void> {
  return new Promise((resolve, reject) => process.stdout.write(bytes, (error) => (error ? reject(error) : resolve())));
}

/** Takes back what still lies in the pipe. Only Linux has a way in, and only for the pipe's owner. */
function unread(): Buffer | undefined {
  let pipe: number | undefined;
  try {
    if (process.platform !== 'linux' || !fstatSync(process.stdout.fd).isFIFO()) return undefined;
    pipe = openSync('/proc/self/fd/1', constants.O_RDONLY | constants.O_NONBLOCK);
    scratch ??= Buffer.allocUnsafeSlow(CAPACITY);
    return scratch.subarray(0, readSync(pipe, scratch));
  } catch {
    return undefined;
  } finally {
    if (pipe !== undefined) closeSync(pipe);
  }
}

/**
 * Resolves once the reader of standard output has taken all that was written. A write succeeds as soon as the pipe has
 * room, even if its reader is about to leave, as `head` is. Node cannot ask how much a pipe holds, so what is left is
 * read out and written again, which fails once the reader has gone.
 */
export async function untilTaken(): Promise<void> {
  for (let wait = 0, left = unread(); left?.length; wait = Math.min(LONGEST_WAIT, 2 * wait || 1), left = unread()) {
    await writeOut(left);
    await sleep(wait);
  }
}
