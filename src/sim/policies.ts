import { importUserModule } from '../common/user-module.js';
import { type OwnPolicies, ownPolicies } from '../routing/index.js';
import type { Setup } from './setup.js';

/** Those of a strategy file. A fault in them ends the run, since its figures would mean nothing. */
export async function loadPolicies({ strategyFile }: Pick<Setup, 'strategyFile'>): Promise<OwnPolicies | undefined> {
  if (strategyFile === undefined) return undefined;
  return ownPolicies(...(await importUserModule(strategyFile)), ({ message }) => {
    // A link would take a ProphetError for its peer's fault, and merely close.
    throw new Error(message);
  });
}
