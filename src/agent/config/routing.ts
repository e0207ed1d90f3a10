import { RFC_PARAMETERS, type RoutingParameters } from '../../routing/index.js';
import type { Settings } from './settings.js';

/** The routing parameters among the settings, which have the same names. */
export function parametersOf(settings: Settings): RoutingParameters {
  const names = Object.keys(RFC_PARAMETERS) as (keyof RoutingParameters)[];
  return { ...RFC_PARAMETERS, ...Object.fromEntries(names.map((name) => [name, settings[name]])) };
}
