import { createReadStream } from 'node:fs';
import { BLOCK_TYPES, type Block, BUNDLE_FLAGS, type BundleHead } from '../../bundle/blocks.js';
import { idOf } from '../../bundle/fragment.js';
import { bundleKey, DTN_EPOCH } from '../../bundle/info.js';
import { type Labels, readLabel } from '../../bundle/labels.js';
import { Protection } from '../../bundle/security.js';
import { decodeStatusReport, describeReport, type StatusReport } from '../../bundle/status-report.js';
import { StreamDecoder } from '../../bundle/stream-decoder.js';
import { messageOf, ProphetError } from '../../common/errors.js';
import { formatDuration, formatSize } from '../../common/units.js';
import { type Define, withExamples } from '../command.js';
import { note, print, printJson, printTable } from '../output.js';

const CRC_NAMES = ['none', 'CRC-16', 'CRC-32C'];
const TYPE_NAMES: Record<number, string> = {
  1: 'payload',
  6: 'previous node',
  7: 'bundle age',
  10: 'hop count',
  11: 'integrity',
  12: 'confidentiality',
};

interface BlockSummary extends Omit<Block, 'data'>, Labels {
  dataLength: number;
  previousNode?: string;
  ageMs?: number;
  hopLimit?: number;
  hopCount?: number;
  /** The blocks that a security block protects, where they can be read. */
  targets?: readonly number[];
  encrypted?: true;
}

/** An administrative record is an array of two items. That is what `recv` writes for a status report. */
const RECORD_START = 0x82;

async function read(file: string): Promise<{ head: BundleHead; payload: Uint8Array } | { statusReport: StatusReport }> {
  const decoder = new StreamDecoder();
  try {
    let first = true;
    for await (const chunk of file === '-' ? process.stdin : createReadStream(file)) {
      const statusReport = first && chunk[0] === RECORD_START && decodeStatusReport(chunk);
      if (statusReport) return { statusReport };
      decoder.write(chunk);
      first = false;
    }
    return decoder.end();
  } catch (error) {
    if (error instanceof ProphetError) throw new ProphetError(error.code, `cannot decode ${file}: ${error.message}`);
    throw new ProphetError('NOT_FOUND', `cannot read ${file}: ${messageOf(error)}`);
  }
}

function reportIn({ primary, extensions }: BundleHead, payload: Uint8Array): StatusReport | undefined {
  if (!(primary.flags & BUNDLE_FLAGS.administrative) || primary.fragment || payload.length === 0) return undefined;
  if (Protection.of(extensions).payloadEncrypted) return undefined;
  try {
    return decodeStatusReport(payload);
  } catch (error) {
    note(`prophet: ${messageOf(error)}`);
    return undefined;
  }
}

function summarize(head: BundleHead, statusReport: StatusReport | undefined) {
  const { bytes: _, fragment, ...primary } = head.primary;
  const { flags, crcType, length } = head.payload;
  const protection = Protection.of(head.extensions);
  const marked = (encrypted: boolean) => (encrypted ? { encrypted } : {});
  const extensions = head.extensions.map((block) => {
    const { bytes: _, data, ...fields } = block;
    const security = { targets: protection.targetsOf(block), ...marked(protection.encrypts(block)) };
    return {
      ...fields,
      dataLength: data.length,
      ...protection.read(block),
      ...(!protection.encrypts(block) && readLabel(block)),
      ...security,
    };
  });
  const blocks: BlockSummary[] = [
    ...extensions,
    {
      type: BLOCK_TYPES.payload,
      number: 1,
      flags,
      crcType,
      dataLength: length,
      ...marked(protection.payloadEncrypted),
    },
  ];
  const id = bundleKey(idOf(head));
  return { id, ...primary, fragment: fragment ?? null, payloadLength: length, blocks, statusReport };
}

type Summary = ReturnType<typeof summarize>;

function contentOf(block: BlockSummary): string {
  if (block.encrypted) return 'encrypted';
  if (block.targets) return `for ${block.targets.length > 1 ? 'blocks' : 'block'} ${block.targets.join(', ')}`;
  if (block.name)
    return [block.name, ...(block.modified === undefined ? [] : [new Date(block.modified).toJSON()])].join(
      ', modified ',
    );
  if (block.priority) return block.priority;
  if (block.ageMs !== undefined) return formatDuration(block.ageMs);
  return block.hopLimit ? `${block.hopCount} of ${block.hopLimit}` : (block.previousNode ?? '');
}

function show(bundle: Summary): void {
  const { fragment, statusReport } = bundle;
  const flags = Object.entries(BUNDLE_FLAGS).flatMap(([name, bit]) => (bundle.flags & bit ? [name] : []));
  const created = bundle.creationTime ? new Date(DTN_EPOCH + bundle.creationTime).toJSON() : 'by a node with no clock';
  printTable(undefined, [
    ['Bundle', bundle.id],
    ['Source', bundle.source],
    ['Destination', bundle.destination],
    ['Report to', bundle.reportTo],
    ['Created', created ?? bundle.creationTime],
    ['Lifetime', formatDuration(bundle.lifetime)],
    ['Flags', flags.join(', ') || 'none'],
    ['Primary CRC', CRC_NAMES[bundle.crcType]],
    ['Payload', formatSize(bundle.payloadLength)],
    ...(fragment ? [['Fragment', `from byte ${fragment.offset} of ${fragment.totalLength}`]] : []),
    ...(statusReport ? [['Reports', describeReport(statusReport)]] : []),
  ]);
  print();
  printTable(
    ['BLOCK', 'TYPE', 'FLAGS', 'CRC', 'BYTES', 'CONTENT'],
    bundle.blocks.map((block) => [
      block.number,
      TYPE_NAMES[block.type] ?? (block.name && 'file') ?? (block.priority && 'priority') ?? block.type,
      `0x${block.flags.toString(16)}`,
      CRC_NAMES[block.crcType],
      block.dataLength,
      contentOf(block),
    ]),
  );
}

export const define: Define = (command) => {
  withExamples(command, 'prophet decode bundle.cbor', 'prophet decode - --json < bundle.cbor')
    .argument('<file>', 'an encoded BPv7 bundle or a status report, or - for standard input')
    .option('--json', 'print JSON')
    .action(async (file: string, options: { json?: boolean }) => {
      const found = await read(file);
      if ('statusReport' in found)
        return options.json ? printJson(found) : print(`Reports ${describeReport(found.statusReport)}`);
      const { head, payload } = found;
      const summary = summarize(head, reportIn(head, payload));
      if (options.json) printJson(summary);
      else show(summary);
    });
};
