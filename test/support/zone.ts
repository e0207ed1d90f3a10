import { systemClock } from '../../src/common/clock.js';
import { DAY } from '../../src/common/units.js';
import { writeCredentials } from '../../src/trust/authority.js';
import { certifyAuthority, certifyNode, NO_EXPIRY } from '../../src/trust/issue.js';
import { certifiedNodeId, loadTrust, type TrustOptions } from '../../src/trust/load.js';
import { tempDir } from './files.js';

const START = Date.UTC(2025, 0, 1);
/** Good on the real clock and on a virtual one. */
const ALWAYS = { notBefore: START, notAfter: NO_EXPIRY };

/** A zone. Its methods return a new folder for `--zone` or `zoneDir`, which is removed when the current test ends. */
export function makeZone() {
  const ca = certifyAuthority('Test zone', ALWAYS);
  const folder = (node, anchors = [ca.certificate]) => writeCredentials(tempDir(), node, anchors).dir;
  const issue = (nodeId: string, dates = {}) => folder(certifyNode(nodeId, { ...ALWAYS, ...dates }, ca));
  return {
    ca,
    issue,
    expired: (nodeId: string) => issue(nodeId, { notAfter: START + DAY }),
    /** From another zone's CA. Its holder trusts this zone too, so it is this zone's members that refuse. */
    otherZone(nodeId: string) {
      const other = certifyAuthority('Other zone', ALWAYS);
      return folder(certifyNode(nodeId, ALWAYS, other), [other.certificate, ca.certificate]);
    },
    /** Good, but for dtn://someone-else/. No node starts with it under another id: use `trustFrom` and claim one. */
    otherId: () => issue('dtn://someone-else/'),
  };
}

/** The Trust of whichever node a folder certifies, or without a folder that of an open zone. */
export async function trustFrom(zoneDir?: string, options: Partial<TrustOptions> = {}) {
  const nodeId = zoneDir ? await certifiedNodeId(zoneDir) : 'dtn://open/';
  return loadTrust({ dataDir: tempDir(), zoneDir, nodeId, barred: [], clock: systemClock, ...options });
}
