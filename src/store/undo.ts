/** What must be undone, in reverse order, to close the store or to give up opening it. */
export type Undo = (() => unknown)[];

export async function unwind(undo: Undo): Promise<void> {
  const failures: unknown[] = [];
  for (const step of undo.toReversed()) {
    try {
      await step();
    } catch (error) {
      failures.push(error);
    }
  }
  if (failures.length > 0) throw failures[0];
}
