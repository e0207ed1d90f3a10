import assert from 'node:assert/strict';
import { Version3Format } from '../../../src/cla/tcpcl/version3.js';
import type { FuzzTarget } from '../../support/fuzz.js';
import { checkSinks, parseAll, runSession, split } from '../session-target.js';

const contact = (flags) => `64746e2103${flags}00090769706e3a312e30`;
const MESSAGES = ['1303010203 40 5201', '6005 1202aabb 1103ccddee 130107', '201e 31 2028 53020a'];

export const target: FuzzTarget = {
  seeds: () =>
    ['00', '01', '0d'].flatMap((flags) =>
      MESSAGES.map((hex) => Buffer.from(contact(flags) + hex.replaceAll(' ', ''), 'hex')),
    ),
  async run(bytes, random) {
    const input = Buffer.from(bytes);
    const parsed = parseAll(new Version3Format(), [input]);
    assert.deepEqual(
      parseAll(new Version3Format(), split(input, random)),
      parsed,
      'the result does not depend on the chunks',
    );
    const { node, written } = await runSession(new Version3Format(), split(input, random), random, true);
    checkSinks(node, parsed);
    assert.equal(parseAll(new Version3Format(), written).error, undefined, 'all that we send is well formed');
    if (parsed.error) throw parsed.error;
  },
};
