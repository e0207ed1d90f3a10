// How time limits and periods follow the speed of a link. Rates are in bytes a second.

import { SECOND } from './units.js';

/** 2,400 bit/s. Time limits allow for a link this slow, unless a slower one is stated. */
export const SLOWEST_USUAL_RATE = 300;
/** 12 kbit/s. Below it, periodic messages at their usual periods would take a large share of the link. */
const AMPLE_RATE = 1500;

/** A time limit that suits the slowest usual link, as it must be at `rate`. */
export function limitAt(rate: number | undefined, usual: number): number {
  return rate === undefined ? usual : Math.round(usual * Math.max(1, SLOWEST_USUAL_RATE / rate));
}

/** The period at which a message takes no greater share of a link of `rate` than it does of an ample one. */
export function periodAt(rate: number | undefined, usual: number): number {
  return rate === undefined ? usual : Math.round(usual * Math.max(1, AMPLE_RATE / rate));
}

/** A period that is a setting, on a link that has shown `rate`. One that was set below the usual is kept as it is. */
export function lengthened(rate: number | undefined, setting: number, usual: number): number {
  return setting < usual ? setting : Math.max(setting, periodAt(rate, usual));
}

/** The milliseconds that `bytes` take at `rate`, or 0 if that is unknown. */
export function airTime(rate: number | undefined, bytes: number): number {
  return rate === undefined ? 0 : Math.round((bytes / rate) * SECOND);
}

/** Whether one full packet takes seconds. The first timers of TCP and QUIC then repeat packets faster than they cross. */
export function crawls(rate: number | undefined): rate is number {
  return rate !== undefined && rate <= 1.5 * SLOWEST_USUAL_RATE;
}
