import { expect, test } from 'vitest';
import { GIB } from '../../src/common/units.js';
import { claProcess } from '../support/cla-process.js';

async function connected(cla) {
  const [a, b] = await Promise.all([claProcess(cla, 'dtn://a/'), claProcess(cla, 'dtn://b/')]);
  await a.call('dial', { host: '127.0.0.1', port: b.port });
  return [a, b];
}

test.each(['tcpcl', 'quiccl'])('1 GiB passes over %s in under 150 MB', async (cla) => {
  const [a, b] = await connected(cla);
  expect(await a.call('send', { count: 1, size: GIB })).toEqual(['acknowledged']);
  const [ofA, ofB] = [await a.call('report'), await b.call('report')];
  expect(ofB.received).toBe(ofA.sent);
  expect(Math.max(ofA.peak, ofB.peak)).toBeLessThan(150e6);
});

test('memory levels off over 100,000 bundles on QUICCL', async () => {
  const [a, b] = await connected('quiccl');
  const after50000 = async () => {
    for (let i = 0; i < 100; i++) expect(await a.call('send', { count: 500, size: 1024 })).toEqual(['acknowledged']);
    return [await a.call('report'), await b.call('report')];
  };
  const [half, full] = [await after50000(), await after50000()];
  expect(full[1].received).toMatch(/^100000:/);
  // Keeping each bundle would add 50 MB.
  for (const i of [0, 1]) expect(full[i].rss - half[i].rss).toBeLessThan(20e6);
});
