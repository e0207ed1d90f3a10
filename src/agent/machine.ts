import type { Random } from '../common/random.js';
import { type Sockets, systemSockets } from '../common/tcp.js';
import { openStore } from '../store/open.js';

/** What a node takes from the computer that it runs on, besides the time. */
export interface Machine {
  random: Random;
  sockets: Sockets;
  openStore: typeof openStore;
}

export const thisMachine: Machine = { random: Math.random, sockets: systemSockets, openStore };
