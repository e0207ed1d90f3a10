import type { Trust } from './types.js';

/** The trust that is in force. A reload replaces it under the layers that hold this object. */
export class CurrentTrust implements Trust {
  constructor(public inForce: Trust) {}

  get closed(): boolean {
    return this.inForce.closed;
  }

  credentials: Trust['credentials'] = () => this.inForce.credentials();
  secure: Trust['secure'] = (...connection) => this.inForce.secure(...connection);
  verify: Trust['verify'] = (chain) => this.inForce.verify(chain);
  admit: Trust['admit'] = (claimed, identity) => this.inForce.admit(claimed, identity);
}
