import { type BundleId, type BundleInfo, bundleKey, type Priority } from '../bundle/info.js';

/** What is known of a held bundle without reading it. */
export interface Summary {
  info: BundleInfo;
  /** For a fragment, the length of the whole payload. */
  totalLength: number | undefined;
  /** Whether it is a whole bundle for this node, whose id is in the delivered set. */
  delivered: boolean;
  /** Called as the bundle is queued for the disk. Records that it puts are written with the bundle, or not at all. */
  alongside?: (() => void) | undefined;
}

/** A summary on disk. An array is half the size of a map, and 100,000 of them are read at a start. */
export type SummaryRecord = [
  source: string,
  creationTime: number,
  sequence: number,
  destination: string,
  payloadLength: number,
  size: number,
  lifetime: number,
  bornAt: number,
  receivedAt: number,
  hops: number,
  from: string | undefined,
  mayFragment: boolean,
  delivered: boolean,
  offset: number | undefined,
  totalLength: number | undefined,
  priority?: Priority,
];

const MAX_SHARED_NAMES = 20_000;
const names = new Map<string, string>();

/** One copy of an endpoint id for all the bundles that name it. */
export function sharedName(name: string): string {
  const known = names.get(name);
  if (known !== undefined) return known;
  if (names.size >= MAX_SHARED_NAMES) names.clear();
  // Real names are short, and long ones would let a peer make this table large.
  if (name.length <= 100) names.set(name, name);
  return name;
}

/** `bundleKey` as a fresh flat string. A joined one keeps its parts, which doubles its size. */
export function keptKey(id: BundleId): string {
  return Buffer.from(bundleKey(id), 'latin1').toString('latin1');
}

export function toRecord({ info, totalLength, delivered }: Summary): SummaryRecord {
  const { source, creationTime, sequence, destination, payloadLength, size, lifetime, bornAt, receivedAt } = info;
  const { hops, from, mayFragment, fragment, priority } = info;
  // biome-ignore format: one line for each group of fields
  const record: SummaryRecord = [
    source, creationTime, sequence, destination, payloadLength, size, lifetime, bornAt, receivedAt,
    hops, from, mayFragment, delivered, fragment?.offset, totalLength,
  ];
  if (priority) record.push(priority);
  return record;
}

export function fromRecord(record: SummaryRecord): Summary {
  // biome-ignore format: one line for each group of fields
  const [
    source, creationTime, sequence, destination, payloadLength, size, lifetime, bornAt, receivedAt,
    hops, from, mayFragment, delivered, offset, totalLength, priority,
  ] = record;
  const fragment = offset === undefined ? undefined : { offset, length: payloadLength };
  const info: BundleInfo = {
    key: keptKey({ source, creationTime, sequence, fragment }),
    source: sharedName(source),
    creationTime,
    sequence,
    fragment,
    destination: sharedName(destination),
    payloadLength,
    totalLength,
    size,
    lifetime,
    bornAt,
    receivedAt,
    hops,
    from: from && sharedName(from),
    mayFragment,
    priority,
  };
  return { info, totalLength, delivered };
}
