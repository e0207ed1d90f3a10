import { readdirSync, readFileSync, statSync, symlinkSync } from 'node:fs';
import { join, relative } from 'node:path';
import { Readable } from 'node:stream';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { folderNameOf } from '../../../src/jobs/names.js';
import { saveByName } from '../../../src/jobs/saving.js';
import { readTree, tempDir, writeTree } from '../../support/files.js';

const MODIFIED = '2026-01-02T03:04:05.000Z';

function inbox() {
  const root = writeTree(tempDir(), { 'in/cam/': '', 'outside/secret': 'kept' });
  const [dir, warnings] = [join(root, 'in'), []];
  let made = 0;
  const save = async (name, text = 'new', more = {}) => {
    const arrival = {
      id: `dtn://cam/-1-${made++}`,
      source: 'dtn://cam/app',
      name,
      modified: MODIFIED,
      length: text.length,
    };
    const payload = more.payload ?? Readable.from([Buffer.from(text)]);
    return relative(dir, await saveByName(dir, { ...arrival, ...more }, payload, (line) => warnings.push(line)));
  };
  const expectNothingOutside = () => {
    expect(readdirSync(root).sort()).toEqual(['in', 'outside']);
    expect(readTree(join(root, 'outside'))).toEqual({ secret: 'kept' });
  };
  return { root, dir, warnings, save, expectNothingOutside };
}

test('a file gets its name and time, and an empty folder is made', async () => {
  const { dir, save, warnings } = inbox();
  expect([await save('a/é.jpg'), await save('b/c/', '')]).toEqual(['cam/a/é.jpg', 'cam/b/c']);
  expect(statSync(join(dir, 'cam/a/é.jpg')).mtime.toJSON()).toBe(MODIFIED);
  expect([statSync(join(dir, 'cam/b/c')).isDirectory(), readdirSync(dir), warnings]).toEqual([true, ['cam'], []]);
});

test.each([
  '../../outside/secret',
  '/etc/x',
  'a/../../b',
  '.',
  'a//b',
  'a\0b',
  'x'.repeat(256),
  `${'d/'.repeat(64)}x`,
  'folder-link/secret',
  'folder-link/new/',
  'plain/below',
])('the name %j is not used, and its payload is kept under its id', async (name) => {
  const { root, dir, save, warnings, expectNothingOutside } = inbox();
  symlinkSync(join(root, 'outside'), join(dir, 'cam/folder-link'));
  writeTree(dir, { 'cam/plain': 'old' });
  const path = await save(name);
  expect([path, readFileSync(join(dir, path), 'utf8')]).toEqual([expect.stringMatching(/^cam\/cam-1-0\.\w+$/), 'new']);
  expect(warnings).toEqual([expect.stringMatching(/is unsafe, or a file or a link is in its way/)]);
  expectNothingOutside();
});

test('a link is neither followed nor replaced, as a file or as the folder of a source', async () => {
  const { root, dir, save, expectNothingOutside } = inbox();
  symlinkSync(join(root, 'outside/secret'), join(dir, 'cam/link'));
  symlinkSync(join(root, 'outside/unmade'), join(dir, 'cam/dangling'));
  symlinkSync(join(root, 'outside'), join(dir, 'other'));
  expect([await save('link'), await save('dangling'), await save('x', 'new', { source: 'dtn://other/' })]).toEqual(
    [/^cam\/link~/, /^cam\/dangling~/, /^cam-1-2\./].map((pattern) => expect.stringMatching(pattern)),
  );
  expectNothingOutside();
});

test('other content under a taken name goes beside it with a warning, and the same content changes nothing', async () => {
  const { dir, save, warnings } = inbox();
  await save('a.txt', 'one');
  expect([await save('a.txt', 'one'), warnings]).toEqual(['cam/a.txt', []]);
  const second = await save('a.txt', 'two', { id: 'second' });
  expect(second).toMatch(/^cam\/a~20260102T030405Z-\w{8}\.txt$/);
  expect(await save('a.txt', 'two', { id: 'second' })).toBe(second);
  expect([readTree(dir), warnings[0]]).toEqual([
    { 'cam/a.txt': 'one', [second]: 'two' },
    expect.stringMatching(/taken/),
  ]);
});

test('a payload that is cut leaves no file', async () => {
  const { dir, save } = inbox();
  async function* payload() {
    yield Buffer.from('half');
    throw new Error('cut');
  }
  await expect(save('a.txt', 'whole', { payload: payload() })).rejects.toThrow('cut');
  expect(readdirSync(dir, { recursive: true })).toEqual(['cam']);
});

test('under any names, every payload is kept in the folder of its source', async () => {
  const { dir, save, expectNothingOutside } = inbox();
  const part = fc.oneof(fc.constantFrom('..', '.', '', 'a', 'outside', '\\'), fc.string({ unit: 'binary' }));
  const names = fc.sample(fc.array(part, { minLength: 1, maxLength: 4 }), { seed: 1, numRuns: 150 });
  for (const [i, parts] of names.entries()) await save(parts.join('/'), `payload ${i}`);
  expect(new Set(Object.values(readTree(join(dir, 'cam')))).size).toBe(names.length);
  expectNothingOutside();
});

test('each node has a folder of its own, which is one harmless name', () => {
  const odd = ['dtn://../', 'dtn://./', 'dtn://ipn-7/', 'dtn://a%2fb/', 'dtn://a-2fb/', 'dtn://-rf/', 'dtn:none'];
  const folders = ['dtn://cam/x', 'ipn:7.3', ...odd].map(folderNameOf);
  expect(folders.slice(0, 2)).toEqual(['cam', 'ipn-7']);
  expect(new Set(folders.filter((name) => /^\w[\w.-]*$/.test(name))).size).toBe(folders.length);
});
