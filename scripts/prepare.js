// npm runs this when the package is installed from a clone or a git URL. With `--global` it has not installed the
// dependencies by then, so this does.
import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

const root = fileURLToPath(new URL('..', import.meta.url));

if (!existsSync(new URL('../node_modules/esbuild', import.meta.url))) {
  // With scripts, npm would run this one again.
  const flags = ['--global=false', '--location=project', '--include=dev', '--ignore-scripts', '--no-audit', '--no-fund'];
  const install = [process.env.npm_execpath, 'install', '--prefix', root, ...flags];
  const { status } = spawnSync(process.execPath, install, { cwd: root, stdio: ['ignore', 2, 2] });
  if (status !== 0) process.exit(status ?? 1);
}
await import('./build.js');
