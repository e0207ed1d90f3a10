import { expect, it } from 'vitest';
import { eventually } from '../../src/contracts/case.js';
import { startSource } from '../support/discovery.js';
import { startDtnd } from '../support/dtnd.js';
import { connect, namespace } from '../support/netns.js';

it.each([
  ['its default beacon', 'rust', [], 'dtn://rust/'],
  ['an ipn id, a period and a text service', '9', ['-b', '-S', '63:hello'], 'ipn:9.0'],
])('exchanges beacons with a dtnd that has %s', async (_, name, flags, nodeId) => {
  const [left, right] = [namespace(), namespace()];
  connect(left, right, 1);
  // dtnd leaves the choice of an interface to the routing table.
  right.ip('route add 224.0.0.0/4 dev net1');
  const ours = await startSource(left, 'beacon', 'ours');
  const dtnd = await startDtnd(right, {
    name,
    endpoints: [],
    args: [...flags, '-C', 'tcp:port=4600', '-C', 'mtcp'],
  });
  await eventually('dtnd is seen', () => ours.current.size > 0);
  expect([...ours.current.values()]).toMatchObject([
    { nodeId, host: '10.77.1.2', ports: { tcpcl: 4600, mtcp: 16162 } },
  ]);

  const peers = async () => String(await dtnd.tool('dtnquery', ['peers']));
  await eventually('dtnd lists us', async () => (await peers()).includes('ours'));
  const listed = await peers();
  expect(JSON.parse(listed.slice(listed.indexOf('{'))).ours).toMatchObject({
    addr: { Ip: '10.77.1.1' },
    period: { secs: 2 },
    cla_list: [
      ['prophet', 4557],
      ['tcp', 4556],
      ['quiccl', 4560],
    ],
  });
  expect(dtnd.output).not.toContain('Deserialization');
  expect(ours.warnings).toEqual([]);
});
