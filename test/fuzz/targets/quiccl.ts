import { DetectedFormat, QUICCL } from '../../../src/cla/quiccl/dialects.js';
import type { FuzzTarget } from '../../support/fuzz.js';
import { checkStream, seedsOf } from '../session-target.js';

export const target: FuzzTarget = {
  seeds: () => [...seedsOf(QUICCL.draft), ...seedsOf(QUICCL.thesis)],
  run: (input, random) => checkStream(() => new DetectedFormat(), input, random),
};
