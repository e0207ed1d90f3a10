import { readFile, realpath } from 'node:fs/promises';

/** The kernel writes a space in a mount point, and a few other characters, as a backslash and three octal digits. */
const unescaped = (text: string): string =>
  text.replace(/\\([0-7]{3})/g, (_, digits: string) => String.fromCharCode(Number.parseInt(digits, 8)));

/** The type of the file system that holds `path`, such as `ext4` or `vfat`. Only Linux tells. */
export async function fileSystemOf(path: string): Promise<string | undefined> {
  try {
    const inside = `${await realpath(path)}/`;
    let found = { point: '', type: undefined as string | undefined };
    for (const line of (await readFile('/proc/self/mounts', 'utf8')).split('\n')) {
      const [, mountPoint, type] = line.split(' ');
      const point = mountPoint && unescaped(mountPoint).replace(/\/?$/, '/');
      if (point && inside.startsWith(point) && point.length >= found.point.length) found = { point, type };
    }
    return found.type;
  } catch {
    return undefined;
  }
}

/** Whether files of this type of file system may take their owner and mode from the mount. */
export function lacksUnixOwners(type: string | undefined): boolean {
  return /^(vfat|msdos|exfat|ntfs|fuse|sdcardfs)/.test(type ?? '');
}

/** For messages: "the file system of /mnt/card (vfat)". */
export async function describeFileSystem(path: string): Promise<string> {
  const type = await fileSystemOf(path);
  return `the file system of ${path}${type ? ` (${type})` : ''}`;
}
