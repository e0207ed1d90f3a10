import type { Warn } from '../../common/allowance.js';
import { importUserModule } from '../../common/user-module.js';
import { type OwnPolicies, ownPolicies, RFC_PARAMETERS, type RoutingParameters } from '../../routing/index.js';
import type { Settings } from './settings.js';

/** The routing parameters among the settings, which have the same names. */
export function parametersOf(settings: Settings): RoutingParameters {
  const names = Object.keys(RFC_PARAMETERS) as (keyof RoutingParameters)[];
  return { ...RFC_PARAMETERS, ...Object.fromEntries(names.map((name) => [name, settings[name]])) };
}

/** Those of `strategy-file`. A fault in them costs a decision, and never the node. */
export async function loadOwnPolicies({ strategyFile }: Settings, warn: Warn): Promise<OwnPolicies | undefined> {
  if (strategyFile === undefined) return undefined;
  const failed = ({ message }: Error) => warn('the strategy file has a fault', { reason: message });
  return ownPolicies(...(await importUserModule(strategyFile)), failed);
}
