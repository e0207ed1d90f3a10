/** The bundles that some neighbour has been asked for. */
export class Requested {
  private readonly lengths = new Map<string, number>();
  private total = 0;

  /** Of their payloads. */
  get bytes(): number {
    return this.total;
  }

  get size(): number {
    return this.lengths.size;
  }

  has(key: string): boolean {
    return this.lengths.has(key);
  }

  add(key: string, length: number): void {
    this.lengths.set(key, length);
    this.total += length;
  }

  delete(key: string): void {
    this.total -= this.lengths.get(key) ?? 0;
    this.lengths.delete(key);
  }
}
