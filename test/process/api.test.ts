import { readFileSync, statSync } from 'node:fs';
import { request } from 'node:http';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { expect, test } from 'vitest';
import { startNode } from '../support/nodes.js';
import { freePort } from '../support/sockets.js';

async function withApi() {
  const port = await freePort();
  const node = await startNode('a', '--api', `127.0.0.1:${port}`);
  const tokenFile = join(node.dir, 'api-token');
  const authorization = `Bearer ${readFileSync(tokenFile, 'utf8').trim()}`;
  const call = (route, headers = {}, body = undefined) =>
    new Promise((resolve, reject) => {
      const [method, path] = route.split(' ');
      const options = { host: '127.0.0.1', port, method, path, agent: false, headers: { authorization, ...headers } };
      const answered = async (response) =>
        resolve({ status: response.statusCode, headers: response.headers, body: await text(response) });
      request(options, answered).on('error', reject).end(body);
    });
  return { node, call, port, tokenFile };
}

test('on TCP the API needs its token, and checks Host and Origin', async () => {
  const { call, port, tokenFile } = await withApi();
  const statusWith = async (headers) => (await call('GET /v1/status', headers)).status;
  expect(statSync(tokenFile).mode & 0o077).toBe(0);
  for (const headers of [{}, { host: `localhost:${port}` }, { origin: `http://127.0.0.1:${port}` }])
    expect(await statusWith(headers)).toBe(200);
  const refused = [
    { authorization: '' },
    { authorization: 'Bearer x' },
    { host: `rebound.example:${port}` },
    { origin: 'http://site.example' },
    { origin: 'null' },
  ];
  for (const headers of refused) expect(await statusWith(headers)).toBe(403);
});

test('an application sends, receives under a lease, and confirms on another connection', async () => {
  const { call, node } = await withApi();
  const { id } = JSON.parse((await call(`POST /v1/bundles?destination=${node.inbox}&lifetime=1h`, {}, 'hello')).body);
  const receive = (query) => call(`POST /v1/receive?endpoint=${node.inbox}&${query}`);
  const confirm = () => call(`POST /v1/confirm?id=${encodeURIComponent(id)}`);
  // Unconfirmed, it comes back when the connection closes, and when a lease ends.
  for (const lease of ['', '&lease=100ms', '&lease=1h']) {
    expect(await receive(`timeout=30s${lease}`)).toMatchObject({
      status: 200,
      body: 'hello',
      headers: { 'prophet-bundle-id': id },
    });
  }
  expect((await receive('timeout=100ms')).status).toBe(204);
  expect([(await confirm()).status, (await confirm()).status, await node.count()]).toEqual([200, 404, 0]);
});

test('errors have a code, a message and a fitting status', async () => {
  const { call } = await withApi();
  const cases = [
    ['GET /v2/status', 404, /no route/],
    ['GET //', 404, /no route/],
    ['POST /v1/bundles', 400, /"destination" is missing/],
    ['GET /v1/table?after=soon', 400, /after: "soon"/],
    ['PUT /v1/routes?pattern=dtn://x*/&via=dtn://y/&p=2', 400, /from 0 to 1/],
    ['DELETE /v1/bundles?id=x', 404, /holds no bundle x/],
  ];
  for (const [route, status, message] of cases) {
    const response = await call(route);
    expect([response.status, JSON.parse(response.body).error.message]).toEqual([
      status,
      expect.stringMatching(message),
    ]);
  }
});
