import { type Certificate, nameOf } from './certificate.js';
import type { CertificateDates } from './types.js';

const show = (time: number): string => new Date(time).toISOString().replace('.000', '');

/** The time cannot be earlier than the start of the node's own certificates, whatever its clock says. */
export function earliestTime(own: readonly Certificate[]): number {
  return Math.max(...own.map(({ notBefore }) => notBefore));
}

/** Why the dates of `path` are not acceptable, if they are not. `earliest` is a time that has surely come. */
export function dateFault(
  path: readonly Certificate[],
  policy: CertificateDates,
  wall: number | undefined,
  earliest: number,
): string | undefined {
  if (policy === 'ignore') return undefined;
  if (policy === 'strict' && wall === undefined) {
    return 'certificate dates cannot be checked, as the clock of this node is not set';
  }
  const believed = wall !== undefined && (policy === 'strict' || wall >= earliest);
  const time = believed ? wall : earliest;
  for (const certificate of path) {
    const { notBefore, notAfter } = certificate;
    // The last second of the validity period is part of it.
    if (time >= notAfter + 1000) return `${nameOf(certificate)} expired at ${show(notAfter)}`;
    if (believed && policy !== 'expiry' && time < notBefore) {
      return `${nameOf(certificate)} is not valid before ${show(notBefore)}, and the clock here says ${show(time)}`;
    }
  }
  return undefined;
}
