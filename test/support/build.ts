import { execFileSync } from 'node:child_process';
import { rmSync } from 'node:fs';
import { resolve } from 'node:path';

/** Gives each run a fresh build of its own, so that processes under test never run stale code. */
export default function setup() {
  const dist = resolve(`.dist-${process.pid}`);
  execFileSync(process.execPath, ['scripts/build.js', dist], { stdio: 'inherit' });
  process.env.TEST_DIST = dist;
  return () => rmSync(dist, { recursive: true, force: true });
}
