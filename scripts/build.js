// Builds the library, the command and the web page into dist/, or into the folder given as the first argument.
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

// As one CommonJS file the command starts in little over half the time. Its modules still run only when they are
// imported. It lies one folder down, as they do, so that paths relative to `import.meta.url` hold.
const command = join(out, 'cli/prophet.cjs');
rmSync(dirname(command), { recursive: true });
await build({
  absWorkingDir: root,
  entryPoints: ['src/cli/main.ts'],
  outfile: command,
  bundle: true,
  packages: 'external',
  platform: 'node',
  format: 'cjs',
  minifyWhitespace: true,
  minifySyntax: true,
  sourcemap: true,
  sourcesContent: false,
  define: { 'import.meta.url': 'moduleUrl' },
  banner: { js: "'use strict';const moduleUrl=require('node:url').pathToFileURL(__filename).href;" },
});
chmodSync(command, 0o755);

await build({
  absWorkingDir: root,
  entryPoints: ['src/page/main.ts', 'src/page/style.css', 'src/page/index.html'],
  outdir: join(out, 'page'),
  bundle: true,
  format: 'esm',
  loader: { '.html': 'copy' },
});
