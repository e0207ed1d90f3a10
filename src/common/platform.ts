import { networkInterfaces } from 'node:os';

/** Android has its own name, and Linux's kernel with its /proc. */
export const isLinux = (): boolean => process.platform === 'linux' || process.platform === 'android';

/** Undefined where the system does not let a program list them, as Android may not. */
export function interfacesIfListed(): ReturnType<typeof networkInterfaces> | undefined {
  try {
    return networkInterfaces();
  } catch {
    return undefined;
  }
}
