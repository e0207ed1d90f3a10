import { type BundleInfo, wholeKey } from '../../bundle/info.js';
import { completes, type Fragments } from './fragments.js';
import { type Amount, type HeldBundle, NOTHING, rangeOf, sizeOf, wholeLength } from './held-bundle.js';
import type { Quota } from './quota.js';

export interface Plan {
  /** Whether the bundle is made of fragments that are held, and so only takes their place. */
  joined: boolean;
  /** What will be free again once the bundle has replaced its fragments. */
  leaving: Amount;
  /** The fragments of other bundles that are given up for it. */
  abandoned: HeldBundle[];
}

const FITS: Plan = { joined: false, leaving: NOTHING, abandoned: [] };

/** How a bundle finds room, if it does. Fragments never keep out the bundle that they are part of. */
export function planAdmission(
  info: BundleInfo,
  kind: 'mail' | 'original' | 'transit',
  quota: Quota,
  fragments: Fragments,
): Plan | undefined {
  const { room, free } = quota;
  if (info.size <= free.bytes && free.count > 0) return FITS;
  const siblings = fragments.siblingsOf(info);
  const joined = !info.fragment && siblings[0]?.custody && fragments.cover(info.key, rangeOf(info));
  if (joined) return { ...FITS, joined };
  if (kind !== 'mail') return (kind === 'original' ? info.size <= room : quota.admits(info)) ? FITS : undefined;

  const wholeSize = info.size - info.payloadLength + wholeLength(info);
  const leaving = completes(info, siblings)
    ? { bytes: sizeOf(siblings) + info.size - wholeSize, count: siblings.length }
    : NOTHING;
  const abandoned: HeldBundle[] = [];
  const fits = (bytes: number): boolean => bytes <= quota.roomWithout(abandoned, leaving.count);
  if (fits(info.size - leaving.bytes)) return { joined: false, leaving, abandoned };
  // Two bundles that each have half of the room would wait for ever. The sender of the other still has all of it.
  const others = [...fragments.unfinished()].flatMap(([whole, parts]) => (whole === wholeKey(info) ? [] : [parts]));
  for (const other of others) {
    if (fits(info.size - leaving.bytes)) break;
    abandoned.push(...other);
  }
  const worthIt = wholeSize - sizeOf(siblings) <= quota.roomWithout(others.flat(), 0);
  return fits(info.size - leaving.bytes) && worthIt ? { joined: false, leaving, abandoned } : undefined;
}
