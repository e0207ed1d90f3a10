import { MIB, SECOND } from './units.js';

/** How much the heap may grow between two full collections. */
const HEADROOM = 32 * MIB;
const PERCENT = { least: 10, most: 400 };
/** Above this, memory matters more than the time that collections take. */
const LARGE_HEAP = 64 * MIB;
const REVIEW_INTERVAL = 5 * SECOND;
const BUFFER_BATCH = 12 * MIB;

let onPayloadPassed: ((bytes: number) => void) | undefined;

/**
 * V8 lets a heap grow by a factor. With the few megabytes of a node that holds little, passing payload buffers then
 * cause a full collection every 20 MB, at a fifth of the CPU; with 100,000 bundles it leaves hundreds of megabytes of
 * garbage. So the factor is kept at a fixed amount of memory. This is the process's affair, and not the library's.
 */
export function keepHeapHeadroom(): void {
  let current = 0;
  const review = async (): Promise<void> => {
    const { getHeapStatistics, setFlagsFromString } = await import('node:v8');
    const used = getHeapStatistics().used_heap_size;
    const percent = used > LARGE_HEAP ? PERCENT.least : Math.min(PERCENT.most, Math.round((10 * HEADROOM) / used) * 10);
    if (percent !== current) setFlagsFromString(`--heap-growing-percent=${percent}`);
    current = percent;
  };
  setImmediate(review);
  setInterval(review, REVIEW_INTERVAL).unref();
}

/**
 * V8 13, in Node 24, lets 128 MB of used payload buffers pile up before it frees them, where earlier versions allow
 * 32 MB. This restores the earlier amount. Later versions lack the flag.
 */
export async function freeBuffersEarly(): Promise<void> {
  if (!process.versions.v8.startsWith('13.')) return;
  (await import('node:v8')).setFlagsFromString('--scavenger-max-new-space-capacity-mb=8');
}

/**
 * V8 frees used buffers on a background thread. When the machine is busy that thread falls behind, and several
 * batches pile up. So the node collects them itself, in the foreground, as payloads pass through its store.
 */
export function collectPassingBuffers(): void {
  let passed = 0;
  let collector: Promise<(options: { type: 'minor' }) => void> | undefined;
  const load = async () => {
    const [{ setFlagsFromString }, { runInNewContext }] = await Promise.all([import('node:v8'), import('node:vm')]);
    setFlagsFromString('--no-concurrent-array-buffer-sweeping');
    setFlagsFromString('--expose-gc');
    return runInNewContext('gc');
  };
  onPayloadPassed = (bytes) => {
    passed += bytes;
    if (passed < BUFFER_BATCH) return;
    passed = 0;
    collector ??= load();
    void collector.then((collect) => collect({ type: 'minor' }));
  };
}

/** This many bytes of a large payload were read or written. It does nothing without `collectPassingBuffers`. */
export function payloadPassed(bytes: number): void {
  onPayloadPassed?.(bytes);
}
