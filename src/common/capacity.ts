type Numbers = Uint16Array | Int32Array | Float32Array | Float64Array;

/** `array` if it has `length` elements, or else a copy that has them and some to spare. */
export function withCapacity<T extends Numbers>(array: T, length: number): T {
  if (length <= array.length) return array;
  const larger = new (array.constructor as new (length: number) => T)(length + (length >> 3) + 64);
  larger.set(array);
  return larger;
}
