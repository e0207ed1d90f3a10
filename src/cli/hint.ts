import { codeOf } from '../common/errors.js';
import type { Client } from '../control/client.js';
import { note } from './output.js';

/** Says so if an address is a near miss of a known node. A node of version 0.1 has no such route. */
export async function hintAt(client: Client, destination: string): Promise<void> {
  const { suggestion } = await client
    .json<{ suggestion: string | null }>('GET /v1/suggest', { destination })
    .catch((error) => (codeOf(error) === 'NOT_FOUND' ? { suggestion: null } : Promise.reject(error)));
  if (suggestion)
    note(`prophet: no known node has ${destination}; did you mean ${suggestion}? It is sent all the same.`);
}
