import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { systemClock } from '../../src/common/clock.js';
import { openStore } from '../../src/store/open.js';
import { recordingLog } from './log.js';

/** A store that is closed when the test ends. */
export async function testStore(dir: string, options = {}) {
  const log = recordingLog();
  const store = await openStore(dir, { clock: systemClock, log, ...options });
  onTestFinished(() => store.close());
  return Object.assign(store, { log });
}

export function filesIn(dir: string, pattern = /./) {
  const paths = readdirSync(dir, { recursive: true }).map((name) => join(dir, String(name)));
  return paths.filter((path) => pattern.test(path) && statSync(path, { throwIfNoEntry: false })?.isFile()).sort();
}

export function bytesIn(dir: string) {
  return filesIn(dir).reduce((sum, path) => sum + (statSync(path, { throwIfNoEntry: false })?.size ?? 0), 0);
}

export function flipByte(path: string, at: number, mask = 0x55) {
  const bytes = readFileSync(path);
  bytes[at] ^= mask;
  writeFileSync(path, bytes);
}
