import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { capture } from '../support/capture.js';
import { connect, namespace } from '../support/netns.js';
import { makeNode } from '../support/nodes.js';

test('tshark reads our TCPCLv4, BPv7 and, with our dissector, PRoPHET: nothing is malformed and every CRC is good', async () => {
  const [a, b] = ['a', 'b'].map((name) =>
    makeNode(name, { space: namespace(), args: ['--discovery', 'none', '--strategy', 'epidemic'] }),
  );
  const link = connect(a.options.space, b.options.space, 1);
  const finish = await capture(a.options.space, link.device);

  await b.start('--transfer-mru', '400kB', '--route', 'dtn://earth/=dtn://hop/=0.75', '--alias', 'ipn:2.0');
  await a.start('--peer', link.addresses[1]);
  await a.send(b.inbox, 'small');
  await a.send('ipn:2.7', Buffer.alloc(300_000, 'segments'));
  await a.send(b.inbox, Buffer.alloc(500_000, 'fragments'));
  await b.send(a.inbox, 'the other way');
  await b.holds(3);
  await a.holds(1);
  await a.stop();
  await b.alone();

  const fields = await finish(4);
  expect(
    fields(
      '_ws.malformed || _ws.lua.error || prophet.malformed || _ws.expert.severity == error',
      'frame.number',
      '_ws.expert.message',
    ),
  ).toEqual([]);
  // Four bundles, one in two fragments. Each has a primary, an age, a hop-count and a payload block.
  expect(fields('bpv7', 'bpv7.crc_status')).toEqual(Array(20).fill('1'));
  expect(new Set(fields('tcpcl', 'tcpcl.v4.mhdr.type'))).toEqual(new Set(['0x07', '0x01', '0x02', '0x05']));
  expect(fields('prophet.hello.eid', 'prophet.hello.eid')).toEqual([a.id, b.id]);
  expect(fields('prophet.node.port', 'prophet.node.port')).toContain('4556');
  expect(fields('prophet.rib.p', 'prophet.rib.destination')).toEqual(['ipn:2.0', 'dtn://earth/']);
  expect(fields('prophet.rib.p', 'prophet.rib.p').map(Number)).toEqual([1, expect.closeTo(0.75)]);
  expect(fields('prophet.bundle.accepted == 1', 'prophet.bundle.length')).toEqual(
    expect.arrayContaining(['5', '300000', '500000']),
  );
  expect(fields('prophet.bundle.ack == 1', 'prophet.bundle.destination')).toContain('ipn:2.7');
});

test('tshark reads our TCPCL version 3, in both roles, without a complaint', async () => {
  const [a, b] = [1, 2].map((n) =>
    makeNode('', { nodeId: `ipn:${n}.0`, space: namespace(), args: ['--discovery', 'none'] }),
  );
  const link = connect(a.options.space, b.options.space, 1);
  const finish = await capture(a.options.space, link.device);
  await b.start();
  await a.start('--plain-peer', `tcpcl3://${link.addresses[1]}`, '--keepalive', '1s');
  await a.send(b.inbox, 'small');
  await a.send(b.inbox, Buffer.alloc(300_000, 'segments'));
  await a.holds(0);
  await b.send(a.inbox, 'the other way');
  expect(String(await a.receive())).toBe('the other way');
  await sleep(1200);
  await a.stop();

  const fields = await finish(2);
  const complaint =
    '_ws.malformed || _ws.expert.severity == error || (tcpcl && _ws.expert.severity == warning && !tcp.analysis.flags && !bpv7)';
  expect(fields(complaint, 'frame.number', '_ws.expert.message')).toEqual([]);
  expect(fields('tcpcl.contact_hdr.version == 3', 'tcpcl.contact_hdr.local_eid')).toEqual([a.id, b.id]);
  expect(new Set(fields('tcpcl', 'tcpcl.pkt_type'))).toEqual(new Set(['1', '2', '4', '5']));
  expect(fields('bpv7', 'bpv7.crc_status')).toEqual(Array(12).fill('1'));
});
