import { messageOf, ProphetError } from '../../common/errors.js';
import type { Logger } from '../../common/log.js';
import type { QuicEngine } from './engine.js';
import type { QUIC_ENGINES } from './settings.js';

export type EngineChoice = (typeof QUIC_ENGINES)[number];

/** With `auto`, it is quinn wherever that is present. */
export async function loadEngine(choice: EngineChoice, log: Logger): Promise<QuicEngine> {
  const loaders = {
    quinn: async () => (await import('./quinn/engine.js')).loadQuinn(log),
    quiche: async () => (await import('./quiche/engine.js')).loadQuiche(),
  };
  const reasons: string[] = [];
  for (const name of choice === 'auto' ? (['quinn', 'quiche'] as const) : [choice]) {
    try {
      return await loaders[name]();
    } catch (error) {
      reasons.push(messageOf(error));
    }
  }
  throw new ProphetError('UNAVAILABLE', reasons.join(', and '));
}
