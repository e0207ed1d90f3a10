import { type Eid, ipnNumbers } from '../../bundle/eid.js';
import { type BundleId, wholeKey } from '../../bundle/info.js';

/** An endpoint id as dtnd prints it. It knows nothing of ipn allocators, and so prints one large node number. */
export function dtndEid(eid: Eid): string {
  const numbers = ipnNumbers(eid);
  return numbers ? `ipn:${numbers.join('.')}` : eid;
}

/** What dtnd calls a whole bundle. */
export function dtndId({ source, creationTime, sequence }: BundleId): string {
  return wholeKey({ source: dtndEid(source), creationTime, sequence });
}

/** Whether dtnd takes an endpoint for a group. It keeps a bundle for one listed after an application has taken it. */
export const isGroup = (endpoint: Eid): boolean => /^dtn:\/\/[^/]*\/~/.test(endpoint);
