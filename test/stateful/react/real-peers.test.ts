import { expect, test } from 'vitest';
import { loadProfile } from '../../../src/index.js';
import { Frame, Wire } from '../../../src/net/network.js';
import { Pipeline } from '../../../src/run/pipeline.js';
import { planRun } from '../../../src/run/plan/plan-run.js';
import { simulate } from '../../../src/run/simulate.js';
import { pcapFile, tcpFrame, udpFrame } from '../../../tools/templates/packets.js';
import { profileData, scratch } from '../../support/files.js';
import { dissect } from '../../support/frames.js';
import { datagrams, HANDSHAKE, talk } from './support.js';

const CALLER = { address: '198.18.0.7', port: 5555 };
const ASKED = datagrams([
  [0, 'c', 'ask'],
  [5, 's', 'answer'],
  [6, 'c', 'thanks'],
]);

/** Runs one side against `peer`, which gets that side's packets and a way to send. Returns those packets and the results. */
async function against(only, captures, peer, opening = []) {
  const file = scratch();
  const templates = captures.map((capture, index) => ({ name: file(`${index}.pcap`, pcapFile(capture)) }));
  const profile = await loadProfile(profileData(templates, { react: true, tcp: { timeout: 1 } }));
  const plan = await planRun({ profile, only }, () => {});
  const network = Object.assign(new Wire(), { isReal: true, isInstant: false });
  const port = only === 'client' ? 1 : 0;
  const send = (bytes) => {
    const frame = Object.assign(new Frame(Buffer.concat([bytes, Buffer.alloc(64)])), {
      port,
      captured: bytes.length,
      length: bytes.length,
    });
    network.clock.at(network.clock.now + 0.02, { fire: () => network.send(frame) });
  };
  const heard = [];
  network.attach({
    receive(frame) {
      if (frame.port !== port) return;
      heard.push(dissect(Buffer.from(frame.bytes.subarray(frame.at, frame.at + frame.captured))));
      peer(heard.at(-1), send);
    },
  });
  const pipeline = await Pipeline.open(plan, { network });
  for (const frame of opening) send(frame);
  await simulate(plan.traffic, pipeline, {});
  const said = heard.filter(({ payload }) => payload.length > 0);
  return {
    said: said.map(({ destination, ports, payload, isSound }) => `${destination}:${ports[1]} ${payload} ${isSound}`),
    connections: pipeline.started.connections.summary(),
  };
}

test("our client takes a real server's datagram for the answer, and fails without one", async () => {
  const answering = ({ source, destination, ports, payload }, send) =>
    String(payload) === 'ask' &&
    send(udpFrame({ address: destination, port: ports[1] }, { address: source, port: ports[0] }, 'other words'));
  const [answered, ignored] = [await against('client', [ASKED], answering), await against('client', [ASKED], () => {})];
  expect([answered.said, answered.connections.completed]).toEqual([
    ['48.0.0.1:7000 ask true', '48.0.0.1:7000 thanks true'],
    1,
  ]);
  expect([ignored.said.length, ignored.connections.failed.no_answer]).toEqual([1, 1]);
});

test("our server answers a real client's datagram, but only at its own address and port", async () => {
  const to = [
    ['48.0.0.9', 7000],
    ['48.0.0.9', 7001],
    ['49.0.0.9', 7000],
  ];
  const calls = to.map(([address, port]) => udpFrame(CALLER, { address, port }, 'hello'));
  const { said, connections } = await against('server', [ASKED.slice(0, 2)], () => {}, calls);
  expect([said, connections.attempted, connections.completed]).toEqual([['198.18.0.7:5555 answer true'], 1, 1]);
});

test('of several templates on one port, a real client gets the one that begins as it does', async () => {
  const captures = ['/apples', '/pears'].map((path) =>
    talk([...HANDSHAKE, [11, 'c', 'P.', `GET ${path}`], [21, 's', 'P.', `all about ${path}`]]),
  );
  const server = { address: '48.0.0.9', port: 80 };
  const client = ({ body }, send) => {
    const header = { sequence: 101, acknowledgement: body.readUInt32BE(4) + 1, flags: 0x18 };
    if (body[13] === 0x12) send(tcpFrame(CALLER, server, header, 'GET /pears?'));
  };
  const syn = tcpFrame(CALLER, server, { sequence: 100, acknowledgement: 0, flags: 2 }, '');
  expect((await against('server', captures, client, [syn])).said[0]).toBe('198.18.0.7:5555 all about /pears true');
});
