import { ProphetError } from '../common/errors.js';

export function untrusted(reason: string): ProphetError {
  return new ProphetError('UNTRUSTED', reason);
}
