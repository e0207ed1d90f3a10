import { existsSync } from 'node:fs';
import { basename, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { messageOf, ProphetError } from './errors.js';

/** Runs a JavaScript file that the user has named. Resolves to its exports, and to the name by which errors call it. */
export async function importUserModule(path: string): Promise<[exports: unknown, name: string]> {
  if (!existsSync(path)) throw new ProphetError('USAGE', `${path}: no such file`);
  try {
    return [await import(pathToFileURL(resolve(path)).href), basename(path)];
  } catch (cause) {
    throw new ProphetError('USAGE', `${path} does not load: ${messageOf(cause).split('\n')[0]}`, { cause });
  }
}
