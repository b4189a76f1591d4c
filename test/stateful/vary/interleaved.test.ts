import { expect, test } from 'vitest';
import { be16, be32, bytes } from '../../../tools/templates/packets.js';
import { dissect } from '../../support/frames.js';
import { at, connection, copies, SERVER } from './support.js';

const SSRC = 0xabcd_0123;
const framed = (channel, body) => bytes([0x24, channel], be16(body.length), body);
const rtp = (sequence, clock) => framed(0, bytes([0x80, 96], be16(sequence), be32(clock, SSRC), 'voice'));
const ANSWER =
  'RTSP/1.0 200 OK\r\nTransport: RTP/AVP/TCP;interleaved=0-1;ssrc=ABCD0123\r\nRTP-Info: url=a;seq=1000;rtptime=80000\r\n\r\n';
const REPORT = framed(1, bytes([0x80, 200], be16(6), be32(SSRC, 1, 2, 80_160, 2, 10)));
const STREAM = bytes(ANSWER, rtp(1000, 80_000), rtp(1001, 80_160), REPORT);

/** What the server sends in each flow, when its segments begin at these offsets. */
async function streams(cuts) {
  const turns = cuts.map((cut, index) => [false, STREAM.subarray(cut, cuts[index + 1])]);
  const { flows } = await copies(connection(turns, { server: at(SERVER, 554) }), { vary: 'ids' });
  expect(flows.flat().every((frame) => dissect(frame).isSound)).toBe(true);
  return flows.map((flow) => Buffer.concat(flow.map((frame) => dissect(frame).payload)));
}

test('RTP within RTSP varies, and agrees with the text and with RTCP', async () => {
  const firsts = (await streams([0])).map((stream) => {
    const [first, second, report] = [0, 1, 2].map((index) => stream.subarray(ANSWER.length + 21 * index + 4));
    const numbers = (packet) => [packet.readUInt32BE(8), packet.readUInt16BE(2), packet.readUInt32BE(4)];
    const [ssrc, sequence, clock] = numbers(first);
    const [, hex, ...decimal] = /ssrc=(\w+).*seq=(\d+);rtptime=(\d+)/s.exec(stream.toString('latin1'));
    expect([Number.parseInt(hex, 16), ...decimal.map(Number)]).toEqual([ssrc, sequence, clock]);
    expect(numbers(second)).toEqual([ssrc, sequence + 1, clock + 160]);
    expect([report.readUInt32BE(4), report.readUInt32BE(16)]).toEqual([ssrc, clock + 160]);
    return [ssrc, sequence, clock];
  });
  expect(new Set(firsts.flat()).size).toBe(9);
});

test('it comes out the same when segments part its fields', async () => {
  const cuts = [2, 7, 9, 14, 21 + 7, 42 + 10].map((offset) => ANSWER.length + offset);
  expect(await streams([0, ...cuts])).toEqual(await streams([0]));
});
