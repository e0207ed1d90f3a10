// npm runs this when the package is installed from a clone or a git URL. It makes up for what `--global` leaves undone.
import { spawnSync } from 'node:child_process';
import { copyFileSync, existsSync, mkdirSync, realpathSync, unlinkSync } from 'node:fs';
import { basename, join } from 'node:path';
import { fileURLToPath } from 'node:url';

const root = realpathSync(fileURLToPath(new URL('..', import.meta.url)));

function installInto(dir, which) {
  // With scripts, npm would run this one again.
  const flags = ['--global=false', '--location=project', '--ignore-scripts', '--no-audit', '--no-fund', which];
  const command = [process.env.npm_execpath, 'ci', '--prefix', dir, ...flags];
  const { status } = spawnSync(process.execPath, command, { cwd: dir, stdio: ['ignore', 2, 2] });
  if (status !== 0) process.exit(status ?? 1);
}

/**
 * For a git URL, npm prepares a temporary clone with a second `npm install`, which inherits `--global`. That puts a link
 * to the clone in place of the folder that the first is filling, and the clone is then deleted. This makes the folder
 * again, once the second install is over.
 */
function replaceLinkToTemporaryClone() {
  const { npm_config_global_prefix: prefix, _PACOTE_NO_PREPARE_: inSecondInstall } = process.env;
  if (!prefix || inSecondInstall || !basename(root).startsWith('git-clone')) return;
  const target = join(prefix, process.platform === 'win32' ? '' : 'lib', 'node_modules/prophet-dtn');
  if (!existsSync(target) || realpathSync(target) !== root) return;
  unlinkSync(target);
  mkdirSync(target);
  for (const file of ['package.json', 'package-lock.json']) copyFileSync(join(root, file), join(target, file));
  installInto(target, '--omit=dev');
}

if (!existsSync(join(root, 'node_modules/esbuild'))) installInto(root, '--include=dev');
await import('./build.js');
replaceLinkToTemporaryClone();
