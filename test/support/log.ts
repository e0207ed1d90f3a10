import { createLogger } from '../../src/common/log.js';

/** A logger that keeps its lines, as JSON, in `lines`. */
export function recordingLog() {
  const lines: string[] = [];
  return Object.assign(createLogger({ level: 'debug', format: 'json', write: (line) => lines.push(line) }), { lines });
}
