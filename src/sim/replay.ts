import type { EventQueue } from './events.js';
import type { Contact, Message, Scenario } from './scenario.js';

const PROGRESS_STEPS = 100;

export interface Stage {
  create(message: Message, index: number): void;
  /** Returns what ends the contact. */
  connect(contact: Contact): () => void;
}

/** Plays a scenario's messages and contacts in order. A contact begins `wait` after the nodes come into range. */
export function replay(
  scenario: Scenario,
  events: EventQueue,
  wait: number,
  stage: Stage,
  progress?: (fraction: number) => void,
): void {
  let [nextContact, nextMessage, reported] = [0, 0, 0];
  for (;;) {
    const [contact, message] = [scenario.contacts[nextContact], scenario.messages[nextMessage]];
    if (message && message.at <= (contact ? contact.start + wait : scenario.duration)) {
      events.runUntil(message.at);
      stage.create(message, nextMessage++);
    } else if (contact) {
      events.runUntil(contact.start + wait);
      if (events.now < contact.end) events.at(contact.end, stage.connect(contact));
      const done = ++nextContact / scenario.contacts.length;
      if (done * PROGRESS_STEPS >= reported + 1) progress?.(++reported / PROGRESS_STEPS);
    } else {
      events.runUntil(Math.max(events.now, scenario.duration));
      return;
    }
  }
}
