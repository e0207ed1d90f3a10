/** Stable names for what can go wrong. Programs may branch on them; messages are for people. */
export type ErrorCode =
  /** A flag, setting or argument is wrong. The CLI exits with 2. */
  | 'USAGE'
  /** Bytes from a peer or a file do not follow their format. */
  | 'MALFORMED'
  /** A stated bound was passed. */
  | 'LIMIT'
  /** A peer failed authentication or is barred. */
  | 'UNTRUSTED'
  /** The data directory is locked, full, damaged or too new. */
  | 'STORE'
  /** A node, peer, port or optional part cannot be reached or used. */
  | 'UNAVAILABLE'
  | 'NOT_FOUND'
  | 'TIMEOUT';

/** An expected failure, whose message names the cause. */
export class ProphetError extends Error {
  override readonly name = 'ProphetError';

  constructor(
    readonly code: ErrorCode,
    message: string,
    options?: ErrorOptions,
  ) {
    super(message, options);
  }
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** The `code` of a system or library error, such as `ENOENT`. */
export function codeOf(error: unknown): string | undefined {
  return error instanceof Error && 'code' in error && typeof error.code === 'string' ? error.code : undefined;
}
