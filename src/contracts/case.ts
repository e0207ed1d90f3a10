/** One check of a contract suite. It throws on failure, so it runs under any test framework. */
export interface ContractCase<Subject> {
  name: string;
  run(subject: Subject): Promise<void>;
}

/** Polls until `condition` holds. */
export async function eventually(what: string, condition: () => unknown, timeoutMs = 20_000): Promise<void> {
  const deadline = performance.now() + timeoutMs;
  while (!(await condition())) {
    if (performance.now() > deadline) throw new Error(`timed out waiting until ${what}`);
    await new Promise((resolve) => setTimeout(resolve, 10));
  }
}
