import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { probability } from '../format.js';
import { withClient } from '../node-access.js';
import { ChildNode } from './child-node.js';

const MESSAGE = 'Hello from the village!';

export interface Ferried {
  bundle: string;
  received: string;
}

/** The bus moves by being restarted within reach of another node. */
export async function ferry(folder: string, tell: (line: string) => void): Promise<Ferried> {
  const [village, bus, city] = [
    new ChildNode(folder, 'village'),
    new ChildNode(folder, 'bus'),
    new ChildNode(folder, 'city'),
  ];
  const driveTo = async (place: ChildNode): Promise<void> => {
    await bus.stop();
    await bus.start(place);
  };
  const endpoint = `${city.nodeId}inbox`;
  try {
    tell('Three real nodes on loopback. The village and the city never meet; a bus runs between them.');
    await Promise.all([village.start(), city.start()]);
    const upload = { body: Readable.from([MESSAGE]), length: undefined };
    const { id } = await withClient(village, (client) =>
      client.json<{ id: string }>('POST /v1/bundles', { destination: endpoint }, upload),
    );
    tell(`1. The village sends "${MESSAGE}" to ${endpoint}. It knows no way there, and keeps it.`);

    await driveTo(city);
    tell(`2. The bus meets the city: its predictability for the city is ${probability(await bus.learns(city))}.`);

    await driveTo(village);
    const transitive = await village.learns(city);
    await bus.holds(1);
    tell(
      `3. The bus meets the village, which learns ${probability(transitive)} for the city through it, and hands it the bundle.`,
    );

    await driveTo(city);
    const received = await withClient(city, async (client) =>
      text(await client.open('POST /v1/receive', { endpoint, timeout: 30 })),
    );
    await bus.holds(0);
    tell(`4. The bus meets the city again. The city receives "${received}", and its ACK clears the bus's copy.`);

    await driveTo(village);
    await village.holds(0);
    tell('5. The bus brings the ACK to the village, which drops its copy too. Delivered.');
    return { bundle: id, received };
  } finally {
    await Promise.all([village, bus, city].map((node) => node.stop()));
  }
}
