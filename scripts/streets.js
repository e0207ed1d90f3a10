// Writes scenarios for `prophet sim`, in which walkers and vehicles roam a grid of streets.
// Usage: node scripts/streets.js FOLDER
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

const TOWN = { nodes: 60, blocks: 7, blockMetres: 200, rangeMetres: 20, seconds: 3 * 3600, step: 0.5 };
const HEADINGS = [
  [1, 0],
  [-1, 0],
  [0, 1],
  [0, -1],
];
/** Each is short of something else: contact time, stores, link speed, and all three with one sink. */
const SCENARIOS = {
  'streets-large': { messages: 400, sizes: [300e3, 900e3], bufferBytes: 20e6, linkBytesPerSecond: 250e3 },
  'streets-small-stores': { messages: 1500, sizes: [20e3, 100e3], bufferBytes: 1e6, linkBytesPerSecond: 250e3 },
  'streets-radio': { messages: 600, sizes: [100, 1000], bufferBytes: 1e6, linkBytesPerSecond: 1200 },
  'streets-sink': { messages: 600, sizes: [5e3, 20e3], bufferBytes: 300e3, linkBytesPerSecond: 10e3, sink: 1 },
};

let state = 1;
/** Park and Miller's generator, so that the scenarios are the same everywhere. */
function between(low, high) {
  state = (state * 48_271) % 2_147_483_647;
  return low + ((high - low) * state) / 2_147_483_647;
}
const below = (count) => Math.floor(between(0, count));

function move(node) {
  const { blocks, blockMetres, step } = TOWN;
  node.pause -= step;
  if (node.pause > 0) return;
  if (node.left <= 0) {
    node.at = node.at.map((metres) => Math.round(metres / blockMetres) * blockMetres);
    const inTown = (metres) => metres >= 0 && metres <= blocks * blockMetres;
    const ways = HEADINGS.filter((heading) => heading.every((d, axis) => inTown(node.at[axis] + d * blockMetres)));
    node.heading = ways[below(ways.length)];
    node.left = blockMetres;
    node.pause = below(10) === 0 ? between(0, 60) : 0;
  }
  const metres = Math.min(node.speed * step, node.left);
  node.at = node.at.map((from, axis) => from + node.heading[axis] * metres);
  node.left -= metres;
}

function contacts() {
  const corner = () => below(TOWN.blocks + 1) * TOWN.blockMetres;
  const nodes = Array.from({ length: TOWN.nodes }, (_, i) => ({
    at: [corner(), corner()],
    speed: i % 2 ? between(5, 14) : between(0.7, 1.5),
    left: 0,
    pause: 0,
  }));
  const inRange = new Uint8Array(TOWN.nodes ** 2);
  const lines = [];
  for (let time = 0; time <= TOWN.seconds; time += TOWN.step) {
    nodes.forEach(move);
    for (let b = 1; b < nodes.length; b++) {
      for (let a = 0; a < b; a++) {
        const squared = (nodes[a].at[0] - nodes[b].at[0]) ** 2 + (nodes[a].at[1] - nodes[b].at[1]) ** 2;
        const near = Number(time < TOWN.seconds && squared < TOWN.rangeMetres ** 2);
        if (near !== inRange[a * TOWN.nodes + b]) lines.push(`${time} CONN ${a} ${b} ${near ? 'up' : 'down'}\n`);
        inRange[a * TOWN.nodes + b] = near;
      }
    }
  }
  return lines.join('');
}

function workload({ messages, sizes, sink }) {
  const times = Array.from({ length: messages }, () => Math.round(between(600, 7200))).sort((a, b) => a - b);
  const lines = times.map((time, i) => {
    const to = sink ?? below(TOWN.nodes);
    const from = (to + 1 + below(TOWN.nodes - 1)) % TOWN.nodes;
    return `${time} C M${i} ${from} ${to} ${Math.round(between(...sizes))}\n`;
  });
  return lines.join('');
}

const [folder] = process.argv.slice(2);
if (!folder) {
  console.error('usage: node scripts/streets.js FOLDER');
  process.exit(2);
}
const trace = contacts();
for (const [name, scenario] of Object.entries(SCENARIOS)) {
  const { bufferBytes, linkBytesPerSecond } = scenario;
  const facts = {
    name,
    nodes: TOWN.nodes,
    durationSeconds: TOWN.seconds,
    bufferBytes,
    linkBytesPerSecond,
    ttlSeconds: 3600,
  };
  mkdirSync(join(folder, name), { recursive: true });
  writeFileSync(join(folder, name, 'scenario.json'), JSON.stringify(facts));
  writeFileSync(join(folder, name, 'contacts.txt'), trace);
  writeFileSync(join(folder, name, 'messages.txt'), workload(scenario));
}
