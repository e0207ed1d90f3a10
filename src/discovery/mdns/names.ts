export const MDNS_BACKENDS = ['auto', 'system', 'embedded'] as const;
export type MdnsBackendName = (typeof MDNS_BACKENDS)[number];
