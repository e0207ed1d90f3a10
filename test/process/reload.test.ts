import { cpSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { readTree, tempDir } from '../support/files.js';
import { makeNode, startNode } from '../support/nodes.js';
import { makeZone } from '../support/zone.js';

/** A node with a config file. `reload` rewrites that, and resolves to what the node logs of it. */
async function configured(text, ...args) {
  const dir = tempDir();
  const file = join(dir, 'prophet.toml');
  writeFileSync(file, text);
  const node = await makeNode('a').start('--config', file, ...args);
  const reload = async (next) => {
    writeFileSync(file, next);
    node.log = '';
    node.child.kill('SIGHUP');
    await node.logs(/reloaded|stay as they were/);
    return node.log;
  };
  return { node, reload, dir, file };
}

test('SIGHUP takes up peers, routes, jobs and the log level, and names what needs a restart', async () => {
  const b = await startNode('b');
  const { node, reload, dir, file } = await configured('route = ["dtn://old-*/=dtn://b/"]');
  await node.api('PUT /v1/routes', { pattern: 'dtn://kept-*/', via: b.id });
  await reload(`peer = ["${b.peer[1]}"]\nroute = ["dtn://new-*/=dtn://b/"]\nlog-level = "debug"
    inbox = ["dtn://a/files=in"]\nstore-limit = "1MB"`);
  await node.logs(/restart.*store-limit|store-limit.*restart/);
  await b.send('dtn://a/files', 'x', { name: 'n' });
  await node.logs(/file saved/);
  expect(readTree(join(dir, 'in'))).toEqual({ 'b/n': 'x' });
  expect((await node.api('GET /v1/routes')).map(({ pattern }) => pattern).sort()).toEqual([
    'dtn://kept-*/',
    'dtn://new-*/',
  ]);
  const row = async (key, ...flags) => (await node.json('config', ...flags)).find((one) => one.key === key);
  expect([await row('log-level'), await row('store-limit', '--config', file)]).toMatchObject([
    { value: 'debug' },
    { value: '1MB', running: '2GiB' },
  ]);
  await reload('');
  await node.alone();
});

test.each([
  ['route = ["dtn://x/=dtn://b/"]\nlog-levle = "debug"', /log-level/],
  ['route = ["dtn://x/=dtn://b/"]\ninbox = ["dtn://b/in=x"]', /not an endpoint of this node/],
  ['route = [', /prophet\.toml/],
])('a mistake in the file (%#) changes nothing', async (text, cause) => {
  const { node, reload } = await configured('route = ["dtn://old/=dtn://b/"]');
  expect(await reload(text)).toMatch(cause);
  expect(await node.api('GET /v1/routes')).toMatchObject([{ pattern: 'dtn://old/' }]);
});

test.each(['tcpcl', 'quiccl'])('new certificates and bars take effect at once over %s', async (cla) => {
  const [zone, old] = [makeZone(), makeZone()];
  const b = await startNode('b', '--zone', zone.issue('dtn://b/'), '--cla', cla);
  const folder = old.issue('dtn://a/');
  const { node, reload } = await configured('', '--zone', folder, '--cla', cla, ...b.peer);
  await node.logs(/certificate/);
  cpSync(zone.issue(node.id), folder, { recursive: true });
  expect(await reload('')).toMatch(/certificates/);
  expect(await node.meets(b)).toMatchObject({ cla });
  await reload(`bar = ["${b.id}"]`);
  await node.alone();
  await b.send(node.inbox, 'later');
  expect(await node.receive('1s')).toBeUndefined();
  await reload('');
  expect(String(await node.receive())).toBe('later');
});

test('an open node that meets a closed zone is told to join it, and logs no encounter', async () => {
  const closed = await startNode('closed', '--zone', makeZone().issue('dtn://closed/'));
  const open = await startNode('open', ...closed.peer);
  await open.logs(/no zone credentials/);
  const { stdout } = await open.cli(['doctor']);
  expect([/to join that zone/.test(stdout), /zone init|firewall/.test(stdout)]).toEqual([true, false]);
  expect([await open.json('encounters'), await closed.json('encounters')]).toEqual([[], []]);
});
