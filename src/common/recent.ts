/** A map that holds the most recently set entries: past `limit`, the oldest tenth is forgotten. */
export class RecentMap<K, V> extends Map<K, V> {
  constructor(
    private readonly limit: number,
    private readonly forgotten?: (key: K) => void,
  ) {
    super();
  }

  override set(key: K, value: V): this {
    this.delete(key);
    super.set(key, value);
    if (this.size <= this.limit) return this;
    for (const oldest of this.keys()) {
      this.delete(oldest);
      this.forgotten?.(oldest);
      if (this.size <= Math.ceil(0.9 * this.limit)) break;
    }
    return this;
  }
}
