// What a node looks like in DNS-SD (RFC 6763), in both directions.
import { type NodeId, nodeIdOf } from '../../bundle/eid.js';
import type { Ports } from '../../common/address.js';
import { advertisedPorts, isPort } from '../services.js';
import type { Sighting } from '../types.js';

const PROPHET_SERVICE = '_prophet._tcp';
/** TCPCL, as in draft-sipos-dtn-edge-zeroconf. */
const BUNDLE_SERVICE = '_dtn-bundle._tcp';
export const SERVICE_TYPES = [PROPHET_SERVICE, BUNDLE_SERVICE];

const TCPCL_VERSION = 4;
const MAX_TXT_STRING = 255;
/** TXT keys of `_prophet._tcp` that are not the name of a convergence layer. */
const RESERVED_KEYS = ['txtvers', 'id', 'prophet'];

export interface Service {
  type: string;
  port: number;
  txt: string[];
}

export interface Advert {
  /** The instance name of each service, and the first label of the host name. */
  label: string;
  services: Service[];
}

/** `tag` is random. It makes the name unique, and makes a node that has restarted a new instance. */
export function advertOf(nodeId: NodeId, { prophet, ...layers }: Ports, tag: string): Advert {
  const services: Service[] = [];
  if (isPort(prophet)) {
    const ports = advertisedPorts(layers).map(([name, port]) => `${name}=${port}`);
    const txt = ['txtvers=1', `id=${nodeId}`, ...ports].filter(({ length }) => length <= MAX_TXT_STRING);
    services.push({ type: PROPHET_SERVICE, port: prophet, txt });
  }
  if (isPort(layers.tcpcl)) {
    // The `prophet` key tells our own kind that the other service describes this node in full.
    const txt = ['txtvers=1', `protovers=${TCPCL_VERSION}`, ...(isPort(prophet) ? [`prophet=${prophet}`] : [])];
    services.push({ type: BUNDLE_SERVICE, port: layers.tcpcl, txt });
  }
  const words = nodeId
    .replace(/^dtn:/, '')
    .toLowerCase()
    .match(/[a-z\d]+/g) ?? ['node'];
  return { label: `${words.join('-').slice(0, 30)}-${tag}`, services };
}

/** RFC 6763 section 6.4: keys have no letter case, and the first of each counts. */
function attributesOf(txt: readonly string[]): Map<string, string> {
  const attributes = new Map<string, string>();
  for (const text of txt) {
    const [key = '', ...value] = text.split('=');
    if (!attributes.has(key.toLowerCase())) attributes.set(key.toLowerCase(), value.join('='));
  }
  return attributes;
}

/** The neighbour that a service stands for, or undefined if it is of no use or is a second name for one. */
export function neighborOf({ type, port, txt }: Service): Pick<Sighting, 'nodeId' | 'ports'> | undefined {
  const attributes = attributesOf(txt);
  if (!isPort(port) || (attributes.get('txtvers') ?? '1') !== '1') return undefined;
  if (type === BUNDLE_SERVICE) {
    const usable = Number(attributes.get('protovers') ?? TCPCL_VERSION) >= TCPCL_VERSION;
    return usable && !attributes.has('prophet') ? { ports: { tcpcl: port } } : undefined;
  }
  const layers = [...attributes].filter(([key]) => !RESERVED_KEYS.includes(key));
  const ports = advertisedPorts(Object.fromEntries(layers.map(([name, value]) => [name, Number(value)])));
  return { nodeId: nodeIdOf(attributes.get('id') ?? ''), ports: { prophet: port, ...Object.fromEntries(ports) } };
}
