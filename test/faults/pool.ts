import { once } from 'node:events';
import { readFileSync, rmSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { resolve } from 'node:path';
import { Worker } from 'node:worker_threads';
import { build } from 'esbuild';

let builds = 0;

function without({ file, fix, fault }) {
  const setup = (builder) =>
    builder.onLoad({ filter: /\.ts$/ }, ({ path }) => {
      if (path !== resolve(file)) return undefined;
      const text = readFileSync(path, 'utf8');
      if (!text.includes(fix)) throw new Error(`${file} no longer has "${fix}"`);
      return { contents: text.replace(fix, fault), loader: 'ts' };
    });
  return { name: 'without', setup };
}

/**
 * Runs seeds on every core, and yields their results in order. The code is bundled first: a module that loads in
 * mid-run would take real time, and no two runs would be alike. Each of `changes` takes a fix out of that bundle.
 */
export async function* runSeeds(
  first,
  count,
  { changes = [], verbose = false, workers = availableParallelism() } = {},
) {
  const folder = resolve(`.dist-faults-${process.pid}-${builds++}`);
  process.once('exit', () => rmSync(folder, { recursive: true, force: true }));
  const outfile = resolve(folder, 'worker.js');
  const entryPoints = [resolve(import.meta.dirname, 'worker.ts')];
  const target = { bundle: true, packages: 'external', platform: 'node', format: 'esm', logLevel: 'silent' } as const;
  await build({ entryPoints, outfile, ...target, plugins: changes.map(without) });
  const pool = Array.from({ length: Math.min(workers, count) }, () => ({
    worker: new Worker(outfile),
    last: Promise.resolve(),
  }));
  const results = [];
  const ask = (index) => {
    const slot = pool[index % pool.length];
    slot.last = slot.last.then(async () => {
      slot.worker.postMessage({ seed: first + index, verbose });
      return (await once(slot.worker, 'message'))[0];
    });
    results.push(slot.last);
  };
  try {
    for (let asked = 0, given = 0; given < count; given++) {
      while (asked < count && results.length < 16 * pool.length) ask(asked++);
      yield await results.shift();
    }
  } finally {
    await Promise.all(pool.map(({ worker }) => worker.terminate()));
  }
}
