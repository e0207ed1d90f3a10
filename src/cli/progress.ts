import { formatSize } from '../common/units.js';

const WIDTH = 24;
const REDRAW_MS = 100;

/** A progress line on standard error. It shows only on a terminal, and only for work that takes a moment. */
export class Progress {
  private drawnAt = performance.now();
  private shown = false;

  constructor(private readonly label: string) {}

  /** `fraction` is undefined where the total is not known. */
  update(fraction: number | undefined, detail = ''): void {
    if (!process.stderr.isTTY || performance.now() - this.drawnAt < REDRAW_MS) return;
    this.drawnAt = performance.now();
    this.shown = true;
    const done = Math.min(1, fraction ?? 0);
    const bar = `[${'#'.repeat(Math.round(done * WIDTH)).padEnd(WIDTH)}] ${Math.floor(done * 100)}% `;
    process.stderr.write(`\r${this.label} ${fraction === undefined ? '' : bar}${detail}\x1b[K`);
  }

  finish(): void {
    if (this.shown) process.stderr.write('\r\x1b[K');
    this.shown = false;
  }
}

/** Passes chunks on, and shows how many of `total` bytes have gone by. */
export async function* withProgress(
  label: string,
  total: number | undefined,
  chunks: AsyncIterable<Buffer>,
): AsyncGenerator<Buffer> {
  const progress = new Progress(label);
  let done = 0;
  try {
    for await (const chunk of chunks) {
      done += chunk.length;
      progress.update(total ? done / total : undefined, formatSize(done));
      yield chunk;
    }
  } finally {
    progress.finish();
  }
}
