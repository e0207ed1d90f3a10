import { readFileSync } from 'node:fs';
import { Readable } from 'node:stream';
import { json } from 'node:stream/consumers';
import { Ajv2020 } from 'ajv/dist/2020.js';
import { expect, test } from 'vitest';
import { Api } from '../../src/control/routes.js';
import { startNode } from '../support/nodes.js';

const { paths, components } = JSON.parse(readFileSync('docs/openapi.json', 'utf8'));
const operations = Object.fromEntries(
  Object.entries(paths).flatMap(([path, methods]) =>
    Object.entries(methods).map(([method, operation]) => [`${method.toUpperCase()} ${path}`, operation]),
  ),
);
const parametersOf = (route) =>
  (operations[route].parameters ?? []).map((one) => components.parameters[one.$ref?.split('/').at(-1)] ?? one);

test('the OpenAPI file has exactly the routes and parameters that there are', () => {
  const real = Object.entries(new Api({}).routes).map(([route, [names]]) => [route, names.toSorted()]);
  const listed = Object.keys(operations).map((route) => [
    route,
    parametersOf(route)
      .map(({ name }) => name)
      .sort(),
  ]);
  expect(Object.fromEntries(listed)).toEqual(Object.fromEntries(real));
});

test('each route needs what the file says, and answers in the shape that it gives', async () => {
  const b = await startNode('b');
  const node = await startNode('a', ...b.peer);
  await node.knows(b);
  const destination = 'dtn://far/x';
  const id = await node.send(destination, 'x', { key: 'k' });
  const lent = await node.send(node.inbox, 'x');
  const calls = {
    'POST /v1/bundles': { destination },
    'POST /v1/lines': { destination },
    'GET /v1/wait': { id, timeout: '1ms' },
    'GET /v1/sent': {},
    'DELETE /v1/sent': { key: 'k' },
    'GET /v1/suggest': { destination },
    'POST /v1/ping': { destination: b.id },
    'POST /v1/receive': { endpoint: node.inbox, lease: '1h' },
    'POST /v1/release': { id: lent, delay: '1h' },
    'POST /v1/confirm': { id: lent },
    'GET /v1/history': { destination: b.id },
    'GET /v1/why': { subject: id },
    'DELETE /v1/bundles': { id },
    'PUT /v1/routes': { pattern: 'dtn://x*/', via: b.id },
    'GET /v1/routes': {},
    'DELETE /v1/routes': { pattern: 'dtn://x*/' },
  };
  const ajv = new Ajv2020({ strict: false });
  for (const route of new Set([...Object.keys(calls), ...Object.keys(operations)])) {
    const query = calls[route] ?? {};
    for (const { name } of parametersOf(route).filter(({ required }) => required))
      await expect(node.api(route, { ...query, [name]: undefined })).rejects.toThrow(`"${name}" is missing`);
    await node.withClient(async (client) => {
      const upload = route === 'POST /v1/lines' ? { body: Readable.from(['1\n']), length: 2 } : undefined;
      const response = await client.open(route, query, upload);
      const [[type, { schema }]] = Object.entries(operations[route].responses[response.statusCode].content);
      expect(response.headers['content-type'].split(';')[0], route).toBe(type);
      if (type !== 'application/json') return response.on('error', () => {}).resume();
      const answer = await json(response);
      ajv.validate({ ...schema, components }, answer);
      expect([ajv.errors, answer.length === 0], route).toEqual([null, false]);
    });
  }
});

test('an unknown parameter is named in a header and in the log, and the call still works', async () => {
  const node = await startNode('a');
  const headersOf = (query) =>
    node.withClient(async (client) => (await client.open('GET /v1/table', query)).resume().headers);
  expect((await headersOf({ limt: 1 }))['prophet-warning']).toMatch(/ignored: limt; this route takes after, limit/);
  expect(await headersOf({ limit: 1 })).not.toHaveProperty('prophet-warning');
  await node.logs(/unknown parameter.*limt/);
});
