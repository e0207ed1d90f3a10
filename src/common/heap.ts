/** A binary min-heap. */
export class Heap<T> {
  constructor(
    private readonly compare: (a: T, b: T) => number,
    private readonly items: T[] = [],
  ) {
    for (let i = (items.length >> 1) - 1; i >= 0; i--) this.sink(i, items[i] as T);
  }

  get size(): number {
    return this.items.length;
  }

  peek(): T | undefined {
    return this.items[0];
  }

  push(item: T): void {
    let i = this.items.length;
    while (i > 0) {
      const parent = this.items[(i - 1) >> 1] as T;
      if (this.compare(parent, item) <= 0) break;
      this.items[i] = parent;
      i = (i - 1) >> 1;
    }
    this.items[i] = item;
  }

  pop(): T | undefined {
    const top = this.items[0];
    const last = this.items.pop();
    if (this.items.length > 0) this.sink(0, last as T);
    return top;
  }

  private sink(from: number, item: T): void {
    const { items, compare } = this;
    let i = from;
    for (let child = 2 * i + 1; child < items.length; child = 2 * i + 1) {
      if (child + 1 < items.length && compare(items[child + 1] as T, items[child] as T) < 0) child++;
      if (compare(item, items[child] as T) <= 0) break;
      items[i] = items[child] as T;
      i = child;
    }
    items[i] = item;
  }
}
