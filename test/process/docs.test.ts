import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { expect, test } from 'vitest';
import { Api } from '../../src/control/routes.js';
import { tempDir } from '../support/files.js';

const PAGES = [
  'README.md',
  ...readdirSync('docs')
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];
const read = (path) => readFileSync(path, 'utf8');

/** A project that has the built package installed. */
function project() {
  const dir = tempDir();
  const installed = join(dir, 'node_modules/prophet-dtn');
  mkdirSync(installed, { recursive: true });
  writeFileSync(join(installed, 'package.json'), read('package.json'));
  symlinkSync(process.env.TEST_DIST, join(installed, 'dist'));
  symlinkSync(resolve('node_modules/@types'), join(dir, 'node_modules/@types'));
  return dir;
}

test.each([...read('docs/integration.md').matchAll(/```ts\n(.*?)```/gs)].map(([, code]) => code))(
  'example %# of the integration page compiles and prints what it says',
  (code) => {
    const dir = project();
    writeFileSync(join(dir, 'example.mts'), code);
    const options = ['--strict', '--module', 'nodenext', '--target', 'es2023', '--types', 'node', '--skipLibCheck'];
    const run = (...args) => execFileSync(process.execPath, args, { cwd: dir, encoding: 'utf8', timeout: 60_000 });
    run(resolve('node_modules/typescript/bin/tsc'), ...options, 'example.mts');
    expect(run('example.mjs').trim()).toBe(/console\.log.* \/\/ (.*)/.exec(code)[1]);
  },
);

test('the API page lists exactly the routes that there are', () => {
  const listed = [...read('docs/api.md').matchAll(/^\| `([A-Z]+ \/[^`]*)`/gm)].map(([, route]) => route);
  expect(listed.sort()).toEqual(Object.keys(new Api({}).routes).sort());
});

test.each(PAGES)('the links of %s lead somewhere', (page) => {
  const anchorsOf = (path) =>
    [...read(path).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
  const broken = [...read(page).matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)\)/g)].filter(([, file, anchor]) => {
    const path = file ? join(dirname(page), file) : page;
    return !existsSync(path) || (anchor && !anchorsOf(path).includes(anchor));
  });
  expect(broken.map(([link]) => link)).toEqual([]);
});
