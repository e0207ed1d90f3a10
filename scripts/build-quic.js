// Builds the QUIC engine in quic/ into engine/quinn.wasm, with the licences of what it contains beside it.
// With --lint, it runs rustfmt and Clippy on the crate instead.
import { spawnSync } from 'node:child_process';
import { copyFileSync, existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { delimiter, dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

const TARGET = 'wasm32-wasip1';
const ADVICE = `Install one of these, and run this again:
  rustup target add ${TARGET}      and clang with llvm-ar, from your system's packages
  apt-get install rustc-web cargo-web rust-web-src lld-22 wasi-libc clang llvm      on Debian 12
A node also runs without this engine: see docs/platforms.md.`;

const root = fileURLToPath(new URL('..', import.meta.url));
const [crate, built, out] = ['quic', '.tools/quic', 'engine'].map((name) => join(root, name));
const path = (process.env.PATH ?? '').split(delimiter);

function fail(reason) {
  console.error(`Cannot build the QUIC engine: ${reason}.\n${ADVICE}`);
  process.exit(1);
}

function ask(command, args, env = process.env) {
  const { status, stdout } = spawnSync(command, args, { cwd: crate, env, encoding: 'utf8', maxBuffer: 2 ** 26 });
  return status === 0 ? stdout.trim() : undefined;
}

/** The first of the programs on the path whose name matches, such as wasm-ld-22. */
function program(pattern) {
  return path.flatMap((dir) => (existsSync(dir) ? readdirSync(dir) : [])).find((name) => pattern.test(name));
}

/** How the Rust in `dir` can build for the target: with a standard library that is ready, or from its sources. */
function toolchainIn(dir) {
  const sysroot = existsSync(join(dir, 'cargo')) && ask(join(dir, 'rustc'), ['--print', 'sysroot']);
  if (!sysroot) return undefined;
  if (existsSync(join(sysroot, 'lib/rustlib', TARGET))) return { dir, sysroot, args: [], flags: [], env: {} };
  const [libc, linker] = ['/usr/lib/wasm32-wasi', program(/^wasm-ld-\d+$/) ?? program(/^wasm-ld$/)];
  if (!linker || ![libc, join(sysroot, 'lib/rustlib/src/rust/library')].every(existsSync)) return undefined;
  const flags = [`-Lnative=${libc}`, '-Clink-self-contained=no', `-Clinker=${linker}`];
  return { dir, sysroot, args: ['-Zbuild-std=std,panic_abort'], flags, env: { RUSTC_BOOTSTRAP: '1' } };
}

const toolchain = path.map(toolchainIn).find(Boolean) ?? fail(`no Rust toolchain here can build for ${TARGET}`);
// The paths of this machine would otherwise stand in the module's panic messages.
const remapped = [process.env.CARGO_HOME ?? join(homedir(), '.cargo'), root].map(
  (dir) => `--remap-path-prefix=${dir}=`,
);
const env = {
  ...process.env,
  ...toolchain.env,
  PATH: [toolchain.dir, ...path].join(delimiter),
  CARGO_TARGET_DIR: built,
  CARGO_ENCODED_RUSTFLAGS: [...toolchain.flags, ...remapped].join('\x1f'),
  CC_wasm32_wasip1: process.env.CC_wasm32_wasip1 ?? program(/^clang(-\d+)?$/) ?? fail('clang is missing'),
  AR_wasm32_wasip1: process.env.AR_wasm32_wasip1 ?? program(/^llvm-ar(-\d+)?$/) ?? fail('llvm-ar is missing'),
};

function cargo(...args) {
  const { status } = spawnSync('cargo', args, { cwd: crate, env, stdio: ['ignore', 2, 2] });
  if (status !== 0) process.exit(status ?? 1);
}

function licences() {
  const metadata = ask('cargo', ['metadata', '--locked', '--format-version=1', '--filter-platform', TARGET], env);
  const texts = JSON.parse(metadata ?? fail('cargo could not list the crates'))
    .packages.filter(({ source }) => source)
    .map(({ name, version, license, manifest_path: manifest }) => {
      const files = readdirSync(dirname(manifest)).filter((file) => /^(licen[cs]e|copyright)/i.test(file));
      const read = (file) => readFileSync(join(dirname(manifest), file), 'utf8');
      return [`===== ${name} ${version} (${license})`, ...files.map(read)].join('\n\n');
    });
  const intro =
    "quinn.wasm is built from these crates, Rust's standard library and wasi-libc (both MIT OR Apache-2.0).";
  return [intro, ...texts].join('\n\n');
}

const forTarget = ['--release', '--locked', '--target', TARGET, ...toolchain.args];
if (process.argv.includes('--lint')) {
  cargo('fmt', '--check');
  cargo('clippy', ...forTarget, '--', '--deny=warnings');
} else {
  cargo('build', ...forTarget);
  mkdirSync(out, { recursive: true });
  writeFileSync(join(out, 'LICENSES.txt'), licences());
  copyFileSync(join(built, TARGET, 'release/prophet_quic.wasm'), join(out, 'quinn.wasm'));
  console.error('Built engine/quinn.wasm');
}
