import { createRequire } from 'node:module';
import { describe, expect, it } from 'vitest';
import { seededRandom } from '../../../src/common/random.js';
import { MdnsDiscovery } from '../../../src/discovery/mdns/discovery.js';
import { mutate } from '../../support/fuzz.js';
import { MemoryLan } from '../../support/memory-lan.js';

const dns = createRequire(createRequire(import.meta.url).resolve('multicast-dns'))('dns-packet');
const BUNDLE = '_dtn-bundle._tcp.local';
const ROUTER = `rtr1.${BUNDLE}`;
const PTR = { name: BUNDLE, type: 'PTR', ttl: 4500, data: ROUTER };
const srv = (target = 'rtr1.local') => ({ name: ROUTER, type: 'SRV', ttl: 120, data: { target, port: 4556 } });
const txt = (...data) => ({ name: ROUTER, type: 'TXT', ttl: 4500, data });

async function scene() {
  const lan = new MemoryLan();
  const start = (name, n) => lan.start(MdnsDiscovery, `dtn://${name}/`, `10.0.0.${n}`, { backend: 'embedded' });
  const a = await start('a', 1);
  await lan.clock.advance(10_500);
  const answer = (...answers) => lan.inject(dns.encode({ type: 'response', answers }), '10.0.0.9');
  const sent = (type) => lan.sent.map((it) => ({ ...it, ...dns.decode(it.bytes) })).filter((it) => it.type === type);
  return { lan, clock: lan.clock, start, a, answer, sent };
}

describe('one of our nodes', () => {
  it('is gone within seconds of falling silent, and new when it returns', async () => {
    const { clock, start, a } = await scene();
    const b = await start('b', 2);
    expect(a.events).toEqual(['+dtn://b/']);
    await clock.advance(60_000);
    b.plug.silent = true;
    await clock.advance(7000);
    expect(a.events).toEqual(['+dtn://b/', '-dtn://b/']);
    b.plug.silent = false;
    await clock.advance(60_000);
    expect([a.events, b.events]).toEqual([['+dtn://b/', '-dtn://b/', '+dtn://b/'], ['+dtn://a/']]);
  });

  it('is gone a second after its goodbye', async () => {
    const { clock, start, a } = await scene();
    await (await start('b', 2)).source.stop();
    await clock.advance(1000);
    expect(a.events).toEqual(['+dtn://b/', '-dtn://b/']);
  });

  it('is found without an id that is too long for a TXT string', async () => {
    const { start, a } = await scene();
    await start('b'.repeat(300), 2);
    expect([...a.current.values()]).toMatchObject([{ nodeId: undefined, ports: { prophet: 4557, tcpcl: 4556 } }]);
  });

  it('shares its queries with a crowd', async () => {
    const { lan, clock, start, sent } = await scene();
    const nodes = [];
    for (let i = 0; i < 15; i++) nodes.push(await start(`n${i}`, 10 + i));
    await clock.advance(5000);
    lan.sent.length = 0;
    await clock.advance(20_000);
    expect(sent('query').length).toBeLessThan(15);
    for (const { events } of nodes) expect(events).toHaveLength(15);
  });
});

describe('a plain bundle node', () => {
  it.each([
    ['the TXT of the draft', [PTR, srv(), txt('txtvers=1', 'protovers=4')], '10.0.0.9'],
    ['an empty TXT', [PTR, srv(), txt('')], '10.0.0.9'],
    ['the address of another host', [srv(), txt(''), { name: 'RTR1.local', type: 'A', data: '10.0.0.8' }], '10.0.0.8'],
    ['an address off the link', [srv(), txt(''), { name: 'rtr1.local', type: 'A', data: '192.0.2.1' }], '10.0.0.9'],
    ['TCPCLv3 only', [PTR, srv(), txt('txtvers=1', 'protovers=3')], undefined],
    ['a later TXT version', [PTR, srv(), txt('TxtVers=2', 'txtvers=1')], undefined],
    ['the target "."', [PTR, srv('.'), txt('txtvers=1')], undefined],
  ])('with %s', async (_, records, host) => {
    const { a, answer } = await scene();
    answer(...records);
    expect([...a.current.values()]).toEqual(host ? [{ key: expect.any(String), host, ports: { tcpcl: 4556 } }] : []);
  });

  it('is asked for what its answer left out', async () => {
    const { clock, a, answer, sent } = await scene();
    answer(PTR);
    await clock.advance(0);
    expect(sent('query').at(-1).questions).toContainEqual(expect.objectContaining({ name: ROUTER, type: 'SRV' }));
    answer(srv());
    answer(txt('txtvers=1'));
    expect(a.events).toEqual(['+10.0.0.9']);
  });
});

describe('the responder', () => {
  const query = (fields) => dns.encode({ type: 'query', questions: [{ name: BUNDLE, type: 'PTR' }], ...fields });

  it('answers a one-shot query by unicast, with the records of the draft', async () => {
    const { lan, clock, sent } = await scene();
    lan.inject(query({ id: 77 }), '10.0.0.9', 40_000);
    await clock.advance(0);
    const { id, to, questions, answers, additionals } = sent('response').at(-1);
    expect([id, to, questions.length]).toEqual([77, { host: '10.0.0.9', port: 40_000 }, 1]);
    const [port, text] = additionals.filter(({ name }) => name === answers[0].data);
    expect([port.data.port, port.flush]).toEqual([4556, false]);
    expect(text.data.map(String)).toEqual(['txtvers=1', 'protovers=4', 'prophet=4557']);
    expect(additionals.at(-1)).toMatchObject({ name: port.data.target, data: '10.0.0.1' });
  });

  it('leaves out what the asker knows', async () => {
    const { lan, clock, a, sent } = await scene();
    const known = sent('response')[0].answers.find(({ name }) => name === BUNDLE);
    // The node no longer hears its own queries.
    a.plug.silent = true;
    await clock.advance(3000);
    for (const [ttl, responses] of [
      [known.ttl, 0],
      [1, 1],
    ]) {
      lan.sent.length = 0;
      lan.inject(query({ answers: [{ ...known, ttl }] }), '10.0.0.9');
      await clock.advance(200);
      expect(sent('response')).toHaveLength(responses);
    }
  });

  it('bounds its answers under a flood', async () => {
    const { lan, clock, sent } = await scene();
    lan.sent.length = 0;
    for (let i = 0; i < 5000; i++) {
      lan.inject(query({}), '10.0.0.9', i % 2 ? 5353 : 40_000);
      if (i % 50 === 49) await clock.advance(50);
    }
    expect(sent('response').filter(({ to }) => !to).length).toBeLessThanOrEqual(6);
    expect(sent('response').length).toBeLessThanOrEqual(200 + 500 + 6);
  });
});

it('keeps its neighbours through mutated messages', async () => {
  const { lan, clock, start, a } = await scene();
  await start('b', 2);
  await clock.advance(3000);
  const seeds = [...lan.sent.map(({ bytes }) => bytes), dns.encode({ type: 'response', answers: [PTR] })];
  const random = seededRandom(3);
  for (let i = 0; i < 5000; i++) {
    lan.inject(Buffer.from(mutate(seeds, random)), '10.0.0.9', i % 4 ? 5353 : 40_000);
    if (i % 10 === 0) await clock.advance(100);
  }
  expect(a.log.lines[0]).toContain('mDNS message dropped');
  await clock.advance(10_000);
  expect([...a.current.values()]).toMatchObject([{ nodeId: 'dtn://b/', host: '10.0.0.2' }]);
});
