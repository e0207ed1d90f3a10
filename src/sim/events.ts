import { Heap } from '../common/heap.js';

interface Event {
  at: number;
  order: number;
  action: () => void;
}

/** Virtual time. Events at one instant run in the order in which they were scheduled. */
export class EventQueue {
  now = 0;
  private readonly heap = new Heap<Event>((a, b) => a.at - b.at || a.order - b.order);
  private scheduled = 0;

  at(at: number, action: () => void): void {
    this.heap.push({ at: Math.max(at, this.now), order: this.scheduled++, action });
  }

  runUntil(end: number): void {
    for (let event = this.heap.peek(); event && event.at <= end; event = this.heap.peek()) {
      this.heap.pop();
      this.now = event.at;
      event.action();
    }
    this.now = end;
  }
}
