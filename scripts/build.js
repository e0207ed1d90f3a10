// Compiles src/ into dist/, or into the folder given as the first argument.
import { spawnSync } from 'node:child_process';
import { chmodSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

const root = fileURLToPath(new URL('..', import.meta.url));
const out = resolve(root, process.argv[2] ?? 'dist');
const tsc = join(dirname(createRequire(import.meta.url).resolve('typescript/package.json')), 'bin/tsc');

rmSync(out, { recursive: true, force: true });
// Types are checked by `npm run typecheck`, so a build does not need the optional dependencies.
const { status } = spawnSync(process.execPath, [tsc, '--noCheck', '--outDir', out], { cwd: root, stdio: 'inherit' });
if (status !== 0) process.exit(status ?? 1);

const page = {
  entryPoints: ['src/page/main.ts', 'src/page/style.css', 'src/page/index.html'],
  loader: { '.html': 'copy' },
};
await build({ ...page, absWorkingDir: root, bundle: true, format: 'esm', outdir: join(out, 'page') });
chmodSync(join(out, 'cli/main.js'), 0o755);
