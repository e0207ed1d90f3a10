import { TCPCL } from '../../../src/cla/tcpcl/format.js';
import type { FuzzTarget } from '../../support/fuzz.js';
import { checkStream, seedsOf } from '../session-target.js';

export const target: FuzzTarget = {
  seeds: () => seedsOf(TCPCL),
  run: (input, random) => checkStream(() => TCPCL, input, random),
};
