import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, copyFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { eventually } from '../../src/contracts/case.js';
import { tempDir } from '../support/files.js';
import { connect, namespace } from '../support/netns.js';
import { makeNode } from '../support/nodes.js';

test('tshark reads our TCPCLv4, BPv7 and, with our dissector, PRoPHET: nothing is malformed and every CRC is good', async () => {
  const dir = tempDir();
  const [capture, dissector] = [join(dir, 'capture.pcapng'), join(dir, 'prophet.lua')];
  const [a, b] = ['a', 'b'].map((name) =>
    makeNode(name, { space: namespace(), args: ['--discovery', 'none', '--strategy', 'epidemic'] }),
  );
  const link = connect(a.options.space, b.options.space, 1);
  const dumpcap = spawn('ip', [
    ...a.options.space.prefix.slice(1),
    'dumpcap',
    '-q',
    '-B',
    '64',
    '-i',
    link.device,
    '-f',
    'tcp',
    '-w',
    capture,
  ]);
  onTestFinished(() => dumpcap.kill());
  let said = '';
  dumpcap.stderr.on('data', (text) => {
    said += text;
  });
  await eventually('the capture runs', () => said.includes('File:'));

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

  // tshark runs no Lua for root, so it reads the capture as nobody.
  copyFileSync('contrib/wireshark/prophet.lua', dissector);
  for (const path of [dir, capture, dissector]) chmodSync(path, 0o755);
  const fields = (filter, ...names) => {
    const args = [
      '-2',
      '-r',
      capture,
      '-X',
      `lua_script:${dissector}`,
      '-o',
      'bpv7.bp_payload_try_heur:false',
      '-Y',
      filter,
      '-T',
      'fields',
    ];
    const options = {
      uid: 65534,
      gid: 65534,
      env: { PATH: process.env.PATH, HOME: dir },
      encoding: 'utf8',
      stdio: 'pipe',
    } as const;
    return execFileSync('tshark', [...args, ...names.flatMap((name) => ['-e', name])], options)
      .split(/[\n,\t]/)
      .filter(Boolean);
  };
  await eventually('the capture has the end', () => {
    try {
      return fields('tcp.flags.fin == 1', 'frame.number').length >= 4;
    } catch {
      return false;
    }
  });
  dumpcap.kill('SIGINT');
  await once(dumpcap, 'exit');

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
