import { closeSync, constants, fstatSync, openSync, readSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { codeOf } from '../common/errors.js';
import { isLinux } from '../common/platform.js';
import { MIB, SECOND } from '../common/units.js';
import { note } from './output.js';

const LONGEST_WAIT = 200;
/** The most that Linux lets a pipe hold, unless root has raised that. */
const CAPACITY = MIB;
/** How long to wait for a reader that may itself be waiting for this process to end. */
const SHORT_PATIENCE = 2 * SECOND;
let scratch: Buffer | undefined;
let givenUp = false;

export function writeOut(bytes: Uint8Array | string): Promise<void> {
  return new Promise((resolve, reject) => process.stdout.write(bytes, (error) => (error ? reject(error) : resolve())));
}

/** Takes back what still lies in the pipe. Only Linux has a way in, and only for the pipe's owner. */
function unread(): Buffer | undefined {
  let pipe: number | undefined;
  try {
    if (!isLinux() || !fstatSync(process.stdout.fd).isFIFO()) return undefined;
    pipe = openSync('/proc/self/fd/1', constants.O_RDONLY | constants.O_NONBLOCK);
    scratch ??= Buffer.allocUnsafeSlow(CAPACITY);
    return scratch.subarray(0, readSync(pipe, scratch));
  } catch (error) {
    givenUp = codeOf(error) === 'EACCES';
    if (givenUp) note('prophet: the pipe belongs to another user, so what its reader leaves in it will be lost');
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
export async function untilTaken(patient: boolean): Promise<void> {
  if (givenUp) return;
  const begun = performance.now();
  for (let wait = 0, left = unread(); left?.length; wait = Math.min(LONGEST_WAIT, 2 * wait || 1), left = unread()) {
    await writeOut(left);
    givenUp = !patient && performance.now() - begun > SHORT_PATIENCE;
    if (givenUp) return;
    await sleep(wait);
  }
}
