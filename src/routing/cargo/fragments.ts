import { type BundleInfo, covers, gapsIn, type Range, wholeKey } from '../../bundle/info.js';
import { type HeldBundle, type Offered, rangeOf, sizeOf, wholeLength } from './held-bundle.js';

/** The held fragments, by the key of their whole bundle. */
export class Fragments {
  private readonly sets = new Map<string, { parts: Set<HeldBundle>; bytes: number }>();
  /** Those for this node or its daemon, oldest first. */
  private readonly local = new Set<HeldBundle>();

  get localBytes(): number {
    return sizeOf([...this.local]);
  }

  add(held: HeldBundle): void {
    if (held.local || held.served) this.local.add(held);
    const whole = wholeKey(held.info);
    const { parts, bytes } = this.sets.get(whole) ?? { parts: new Set<HeldBundle>(), bytes: 0 };
    this.sets.set(whole, { parts: parts.add(held), bytes: bytes + held.info.payloadLength });
  }

  remove(held: HeldBundle): void {
    this.local.delete(held);
    const set = this.sets.get(wholeKey(held.info));
    if (set?.parts.delete(held)) set.bytes -= held.info.payloadLength;
    if (set?.parts.size === 0) this.sets.delete(wholeKey(held.info));
  }

  of(whole: string): HeldBundle[] {
    return [...(this.sets.get(whole)?.parts ?? [])];
  }

  /** Whether they leave no gap in `range`. */
  cover(whole: string, range: Range): boolean {
    return this.sets.has(whole) && covers(rangesOf(this.of(whole)), range);
  }

  /** The parts of an offer that they leave out. Undefined if they hold none of it. */
  gapsIn({ fragment, payloadLength = 0, destination }: Offered, whole: string): Range[] | undefined {
    const held = this.of(whole).filter(
      ({ info }) => info.destination === destination && (fragment || info.totalLength === payloadLength),
    );
    if (held.length === 0) return undefined;
    const range = fragment ?? { offset: 0, length: payloadLength };
    const gaps = gapsIn(rangesOf(held), range);
    return gaps[0]?.length === range.length ? undefined : gaps;
  }

  /** Those that agree with `info` on the bundle's destination and length. */
  siblingsOf(info: BundleInfo): HeldBundle[] {
    if (this.sets.size === 0) return [];
    const length = wholeLength(info);
    return this.of(wholeKey(info)).filter(
      ({ info: other }) => (other.totalLength ?? length) === length && other.destination === info.destination,
    );
  }

  /** A quick test that every complete bundle passes. */
  mayBeComplete(info: BundleInfo): boolean {
    return (this.sets.get(wholeKey(info))?.bytes ?? 0) >= wholeLength(info);
  }

  /** Those of each bundle for this node that is not complete, the oldest bundle first. */
  unfinished(): Map<string, HeldBundle[]> {
    const sets = new Map<string, HeldBundle[]>();
    for (const held of this.local) {
      const whole = wholeKey(held.info);
      if (!sets.get(whole)?.push(held)) sets.set(whole, [held]);
    }
    for (const [whole, [first]] of sets) {
      if (first && this.mayBeComplete(first.info) && completes(first.info, this.siblingsOf(first.info)))
        sets.delete(whole);
    }
    return sets;
  }
}

function rangesOf(bundles: readonly HeldBundle[]): Range[] {
  return bundles.map(({ info }) => rangeOf(info));
}

/** Whether `info` and its `siblings` make up the whole payload. */
export function completes(info: BundleInfo, siblings: readonly HeldBundle[]): boolean {
  return covers([rangeOf(info), ...rangesOf(siblings)], { offset: 0, length: wholeLength(info) });
}
