import { createHash } from 'node:crypto';
import { type Eid, isNullEid, nodeOf } from '../bundle/eid.js';

const MAX_PART_BYTES = 255;
const MAX_DEPTH = 64;
/** On Windows these lead to other folders, streams or devices. */
const UNSAFE = process.platform === 'win32' ? /[\0\\:]|^(con|prn|aux|nul|com\d|lpt\d)(\.|$)|[. ]$/i : /\0/;

const hashOf = (text: string, length: number): string =>
  createHash('sha256').update(text).digest('hex').slice(0, length);

/** The same for the same bundle, and different for any other, whatever the peer put in its id. */
export function fileNameOf(id: string): string {
  const readable = id
    .replace(/^dtn:\/\//, '')
    .replace(/[^\w]+/g, '-')
    .replace(/^-/, '')
    .slice(-120)
    .replace(/^-/, '');
  return `${readable}.${hashOf(id, 12)}`;
}

/** `camera` for dtn://camera/, and `ipn-7` for ipn:7.0. No two nodes have the same. */
export function folderNameOf(source: Eid): string {
  const node = nodeOf(source);
  if (isNullEid(node)) return '_anonymous';
  if (node.startsWith('ipn:')) return `ipn-${node.slice('ipn:'.length, -'.0'.length)}`;
  const name = node.slice('dtn://'.length, -1);
  const plain = /^[a-z\d][\w.-]{0,99}$/i.test(name) && !/^ipn-/i.test(name) && !UNSAFE.test(name);
  return plain ? name : `_${name.replace(/\W+/g, '-').slice(0, 60)}-${hashOf(node, 12)}`;
}

/** The parts of a name from a peer, or undefined unless it is a plain relative path. */
export function partsOf(name: string): string[] | undefined {
  const parts = name.replace(/\/$/, '').split('/');
  const fits = (part: string): boolean =>
    !/^\.{0,2}$/.test(part) && !UNSAFE.test(part) && Buffer.byteLength(part) <= MAX_PART_BYTES;
  return parts.length <= MAX_DEPTH && parts.every(fits) ? parts : undefined;
}

/** For a file whose name is taken: `photo~20261220T031306Z-1a2b3c.jpg`. Versions then sort by their time. */
export function versionName(name: string, id: string, time: string | null): string {
  const [, stem = '', extension = ''] = /^(.+?)(\.\w{1,10})?$/s.exec(name) ?? [];
  const stamp = time?.replace(/[-:]|\.\d+/g, '') ?? 'undated';
  return `${[...stem].slice(0, 48).join('')}~${stamp}-${hashOf(id, 8)}${extension}`;
}
