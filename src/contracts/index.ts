export { type BundleAgentSubject, bundleAgentContract } from './bundle-agent.js';
export type { ContractCase } from './case.js';
export { type ClaSubject, claContract } from './cla.js';
export { type DiscoverySubject, discoveryContract } from './discovery.js';
export { strategyContract } from './strategy.js';
