import type { Resolved } from './resolve.js';
import { keyOf, SETTING_NAMES } from './settings.js';

export interface ConfigRow {
  key: string;
  value: string | null;
  /** A flag, a variable, a file or `default`. */
  from: string;
}

export function configRows(origins: Resolved['origins'] | undefined): ConfigRow[] {
  return SETTING_NAMES.flatMap((name) => {
    const { texts, from = 'default' } = origins?.[name] ?? {};
    return texts ? { key: keyOf(name), value: texts.join(',') || null, from } : [];
  });
}
