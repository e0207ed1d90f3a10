// A file can parse and still be misread. These are the results that no real trace gives.

import { DAY, formatDuration, MINUTE } from '../../common/units.js';
import { median } from '../metrics.js';
import { type RawContact, type RawMessage, type RawTrace, rowError } from './raw.js';
import { GIVE_UNIT } from './times.js';

const YEAR = 365 * DAY;
/** A handful of contacts may be an example, in which anything can happen. */
const ENOUGH = 20;
/** In milliseconds. No radio finds a neighbour in less. */
const BRIEFEST_CONTACT = 100;

const spell = (ms: number): string => (ms >= 2 * YEAR ? `${Math.round(ms / YEAR)} years` : formatDuration(ms));

function checkTimes({ contacts, unitKnown }: RawTrace): void {
  const events = contacts
    .flatMap(({ start, end, line }) => [start, end].filter(Number.isFinite).map((at) => ({ at, line })))
    .sort((x, y) => x.at - y.at);
  const [first, last] = [events[0], events.at(-1)];
  if (!first || !last) return;
  const span = last.at - first.at;
  for (const [i, event] of events.entries()) {
    const before = events[i - 1] ?? event;
    const idle = event.at - before.at;
    if (idle < 5 * YEAR && (idle < YEAR || idle < 0.9 * span)) continue;
    const [stray, other] = i < events.length / 2 ? [before, event] : [event, before];
    throw rowError(
      stray,
      `nothing happens for ${spell(idle)} between this time and that of line ${other.line}: one of them is wrong`,
    );
  }
  if (unitKnown || contacts.length < ENOUGH) return;
  const usual =
    median(contacts.map(({ start, end }) => end - start).filter((length) => length > 0)) ?? BRIEFEST_CONTACT;
  if (span > 3 * YEAR || span < MINUTE || usual < BRIEFEST_CONTACT) {
    throw rowError(
      first,
      `read as seconds, the trace lasts ${spell(span)} and its usual contact ${spell(usual)}: ${GIVE_UNIT}`,
    );
  }
}

function checkNodes(contacts: RawContact[]): void {
  const sides = (['a', 'b'] as const).map((side) => new Set(contacts.map((contact) => contact[side])).size);
  const names = new Set(contacts.flatMap(({ a, b }) => [a, b]));
  if (contacts.length >= ENOUGH / 2 && names.size === 2 * contacts.length) {
    throw rowError(
      contacts[0] ?? {},
      'no node is met twice, so the columns that were read as nodes hold something else',
    );
  }
  if (contacts.length >= 5 * ENOUGH && sides.includes(contacts.length)) {
    throw rowError(
      contacts[0] ?? {},
      'one of the columns that were read as nodes never has a value twice, as if it numbered the rows',
    );
  }
}

export function checkSense(raw: RawTrace): void {
  checkNodes(raw.contacts);
  checkTimes(raw);
}

/** Messages whose times count from another origin than those of the contacts. */
export function checkMessageTimes({ contacts, daily }: RawTrace, messages: RawMessage[]): void {
  if (contacts.length === 0) return;
  const first = contacts.reduce((least, { start }) => Math.min(least, start), Number.POSITIVE_INFINITY);
  const last = contacts.reduce((most, { start, end }) => Math.max(most, Number.isFinite(end) ? end : start), first);
  const margin = Math.max(30 * DAY, last - first);
  const earliest = daily ? Math.floor(first / DAY) * DAY : first - margin;
  const stray = messages.find(({ at }) => at < earliest || at > last + margin);
  if (!stray) return;
  const distance = spell(Math.max(first - stray.at, stray.at - last));
  throw rowError(stray, `the message is made ${distance} from any contact: its time must count as theirs do`);
}
