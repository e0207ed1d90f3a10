import { describe, expect, test } from 'vitest';
import { eventually } from '../../../src/contracts/case.js';
import { whole } from '../../../src/contracts/cla-node.js';
import { claNode } from '../../support/cla.js';
import { makeZone, trustFrom } from '../../support/zone.js';

const zone = makeZone();
const STRANGERS = [
  { name: 'no zone certificate', dir: () => undefined, reason: /no certificate|not .*zone/ },
  { name: "another zone's certificate", dir: () => zone.otherZone('dtn://x/'), reason: /not .*zone/ },
  { name: 'an expired certificate', dir: () => zone.expired('dtn://x/'), reason: /expired/ },
  { name: "another node's certificate", dir: () => zone.otherId(), reason: /is for dtn:\/\/someone-else\// },
  { name: 'a barred id', dir: () => zone.issue('dtn://x/'), reason: /barred/, barred: ['dtn://x/'] },
];

describe.each(['tcpcl', 'quiccl'] as const)('%s', (cla) => {
  const member = async (id, barred = []) => claNode(cla, id, { trust: await trustFrom(zone.issue(id), { barred }) });

  test('members of a zone are authenticated, and nodes of an open one are not', async () => {
    const [a, b] = [await member('dtn://a/'), await member('ipn:2.0')];
    const [c, d] = [await claNode(cla, 'dtn://c/'), await claNode(cla, 'dtn://d/')];
    for (const [from, to] of [
      [a, b],
      [c, d],
    ])
      await (await from.layer.dial(to.address)).send(whole(Buffer.alloc(1)));
    expect([a, b, c, d].map((node) => node.sessions[0].authenticated)).toEqual([true, true, false, false]);
  });

  describe.each(['dials', 'listens'])('a stranger that %s', (role) => {
    test.each(STRANGERS)('is turned away with $name', async ({ dir, reason, barred }) => {
      const node = await member('dtn://a/', barred);
      const stranger = await claNode(cla, 'dtn://x/', { trust: await trustFrom(dir()) });
      // It sends as early as it can.
      stranger.established = (session) => void session.send(whole(Buffer.alloc(9)));
      if (role === 'dials') await expect(stranger.layer.dial(node.address)).rejects.toThrow();
      else await expect(node.layer.dial(stranger.address)).rejects.toMatchObject({ code: 'UNTRUSTED' });
      const warnings = () => node.log.lines.filter((line) => line.includes('"warn"'));
      await eventually('it is logged', () => warnings().length > 0);
      expect(warnings()).toEqual([expect.stringMatching(reason)]);
      expect([node.sessions, node.counts.opened]).toEqual([[], 0]);
    });
  });

  test('an open zone bars by id too', async () => {
    const node = await claNode(cla, 'dtn://a/', { trust: await trustFrom(undefined, { barred: ['dtn://x/'] }) });
    await expect((await claNode(cla, 'dtn://x/')).layer.dial(node.address)).rejects.toThrow();
    expect(node.log.lines.join()).toContain('dtn://x/ is barred');
  });
});
