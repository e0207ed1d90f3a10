import { SECOND } from '../common/units.js';
import type { Outcome } from './fates.js';

export interface Delivery {
  created: number;
  delivered: number;
  deliveryRatio: number;
  /** Null when nothing was delivered. */
  latencyMedianSeconds: number | null;
}

export interface Metrics extends Delivery {
  relayed: number;
  /** Extra transfers for each delivery. Null when nothing was delivered. */
  overheadRatio: number | null;
  controlBytes: number;
}

export function median(values: readonly number[]): number | undefined {
  const sorted = values.toSorted((a, b) => a - b);
  const [low, high] = [sorted[(sorted.length - 1) >> 1], sorted[sorted.length >> 1]];
  return low === undefined || high === undefined ? undefined : (low + high) / 2;
}

export function deliveryOf(latencies: Outcome['latencies']): Delivery {
  const arrived = latencies.filter((latency) => latency !== undefined);
  const middle = median(arrived);
  return {
    created: latencies.length,
    delivered: arrived.length,
    deliveryRatio: arrived.length / Math.max(1, latencies.length),
    latencyMedianSeconds: middle === undefined ? null : Math.round(middle) / SECOND,
  };
}

export function metricsOf({ latencies, relayed, controlBytes }: Outcome): Metrics {
  const delivery = deliveryOf(latencies);
  const overheadRatio = delivery.delivered > 0 ? (relayed - delivery.delivered) / delivery.delivered : null;
  return { ...delivery, relayed, overheadRatio, controlBytes };
}
