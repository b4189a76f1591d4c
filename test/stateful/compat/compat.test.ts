import { describe, expect, test } from 'vitest';
import { GlibcRandom } from '../../../src/stateful/compat/glibc-random.js';
import { bytes, tcpFrame, udpFrame } from '../../../tools/templates/packets.js';
import { answer, ask, CLIENT_HOST, serverAt, tcpSession } from '../../../tools/templates/tcp-session.js';
import { HTTP, inPackage, UDP } from '../../support/files.js';
import { dissect, onesSum, readCapture } from '../../support/frames.js';
import { cli, replay, simulate } from '../../support/run.js';

const V3 = { compat: 'v3' };
const microseconds = (sent) => sent.map(({ time }) => Math.round(time * 1e6));

describe('profiles and pools', () => {
  test('clients start at scattered ports, and every distribution is seq', async () => {
    const sent = await simulate({ name: UDP, cps: 10 }, { generator: { distribution: 'random' } }, V3);
    expect(sent.slice(0, 2).map(({ clientIp, clientPort }) => `${clientIp}:${clientPort}`)).toEqual([
      '16.0.0.1:41668',
      '16.0.0.2:59073',
    ]);
  });

  test('a busy client wraps after 63999, and a quiet one after 64000', async () => {
    const highest = async (ipg) =>
      (
        await simulate({ name: UDP, cps: 50_000, ipg }, { cap_ipg: false, generator: { clients_end: '16.0.0.1' } }, V3)
      ).reduce((port, packet) => Math.max(port, packet.clientPort), 0);
    expect([await highest(200_000), await highest(100_000)]).toEqual([63_999, 64_000]);
  });

  test('cps 0 starts one flow, and -m is a 32-bit float', async () => {
    expect(await simulate({ name: UDP, cps: 0 }, {}, V3)).toHaveLength(1);
    const sent = await simulate({ name: UDP }, { duration: 4 }, { ...V3, multiplier: 0.7 });
    expect(sent[1].time).toBeCloseTo(0.01 + 2 / Math.fround(0.7), 12);
  });

  test('what TRex ignores is ignored, with warnings', async () => {
    const notices = [];
    const top = {
      cap_ipg: false,
      mac_override_by_ip: 2,
      src_ipv6: '2001:db8::',
      vlan: { enable: 1, vlan0: 1, vlan1: 2 },
    };
    const sent = await simulate({ cap_ipg: true, ipg: 1000 }, top, {
      ...V3,
      ipv6: true,
      onNotice: (notice) => notices.push(notice),
    });
    expect(dissect(sent[0].frame)).toMatchObject({
      sourceMac: '181818181818',
      source: '10000001'.padStart(32, '0'),
      vlans: [2],
    });
    expect([sent[0].port, microseconds(sent)[1], notices.length]).toEqual([0, 11_020, 3]);
  });
});

describe('packets', () => {
  test("TTL and TOS are clamped, UDP loses its checksum, and TCP keeps the template's", async () => {
    const segment = tcpFrame(CLIENT_HOST, serverAt(80), { sequence: 1, acknowledgement: 1, flags: 16 }, 'some payload')
      .fill(3, 15, 16)
      .fill(255, 22, 23);
    const [frame] = (await replay([segment], {}, {}, V3)).frames;
    expect([frame[15], frame[22], onesSum(frame.subarray(14, 34)), frame.readUInt16BE(50)]).toEqual([
      2,
      128,
      0,
      segment.readUInt16BE(50),
    ]);
    expect(dissect((await simulate({}, {}, { ...V3, ipv6: true }))[0].frame).body.readUInt16BE(6)).toBe(0);
  });

  test('a short frame is padded with what the one before it left behind', async () => {
    const capture = ['abcdefghijklmnopqrstuvwxyz', '123'].map((text) =>
      udpFrame(CLIENT_HOST, serverAt(9), text).subarray(0, 42 + text.length),
    );
    expect((await replay(capture, {}, {}, V3)).frames[1].toString('latin1', 42)).toBe('123defghijklmnopqr');
  });

  test('direction goes by the order of the addresses, so loopback is all from the client', async () => {
    const local = { ...CLIENT_HOST, port: 80 };
    const { sent } = await replay([udpFrame(CLIENT_HOST, local, 'x'), udpFrame(local, CLIENT_HOST, 'x')], {}, {}, V3);
    expect(sent.map(({ fromClient }) => fromClient)).toEqual([true, true]);
  });

  test('times are cut down, and pcap states a snap length of 2000', async () => {
    const written = async (...flags) =>
      (await cli(['-f', inPackage('cap2/dns.yaml'), '--compat', 'v3', '-o', '-', ...flags])).bytes;
    expect((await written()).readUInt32LE(0)).toBe(42_949_672);
    expect((await written('--pcap')).readUInt32LE(16)).toBe(2000);
    expect((await readCapture(await written('--pcap')))[2].nanoseconds).toBe(9_999_000);
  });
});

describe('the timer wheels', () => {
  const withGap = async (gap, keys = {}, top = {}) =>
    microseconds(await simulate({ ipg: gap, ...keys }, { cap_ipg: false, ...top }, V3));

  test('a gap becomes fine turns, coarse turns, or several rounds of the coarse wheel', async () => {
    expect(await withGap(110)).toEqual([10_000, 10_000 + 6 * 20]);
    expect(await withGap(50_000)).toEqual([10_000, 10_000 + 40 * 1280]);
    expect(await withGap(2_000_000)).toEqual([10_000, 10_000 + (1024 + 539) * 1280]);
    expect(await withGap(110, {}, { tw: { buckets: 2048, bucket_time_usec: 50 } })).toEqual([10_000, 10_150]);
  });

  test('the 31st gap of 0 in a row takes a turn', async () => {
    expect(await withGap(0, { name: HTTP })).toEqual([
      10_000,
      ...new Array(30).fill(10_020),
      ...new Array(6).fill(10_040),
    ]);
  });

  test('a carry that rounding left below 0 adds no turn', async () => {
    const [up, down] = [udpFrame(CLIENT_HOST, serverAt(9), 'x'), udpFrame(serverAt(9), CLIENT_HOST, 'x')];
    const { sent } = await replay([up, down, down, up], { ipg: 0, rtt: 60 }, { cap_ipg: false }, V3);
    expect(microseconds(sent)).toEqual([10_000, 10_080, 10_080, 10_120]);
  });

  test('years of idle turns are refused', async () => {
    await expect(withGap(1e14)).rejects.toThrow(/limit for the timer wheels/);
  });

  test('a repeating flow keeps its own exact clock, and finishes after the stop', async () => {
    expect(await withGap(110, { limit: 1, cps: 10 }, { duration: 0.1002 })).toEqual([10_000, 10_110, 110_110, 110_220]);
  });

  test('repeating flows that keep each other going after the stop still end', async () => {
    expect((await withGap(900_000, { limit: 40, cps: 200 }, { duration: 2 })).at(-1)).toBeLessThan(80e6);
  });
});

describe('plugins', () => {
  test("random words are glibc's", async () => {
    const random = new GlibcRandom();
    expect([random.nextWord(), random.nextWord(), random.nextWord()]).toEqual([
      1_804_289_383, 846_930_886, 1_681_692_777,
    ]);
    const rule = (pyld_offset) => ({ pkt_id: 0, pyld_offset, type: 0 });
    const payloadWith = async (...dyn_pyload) =>
      dissect((await simulate({ name: UDP, dyn_pyload }, {}, V3))[0].frame).payload;
    expect((await payloadWith(rule(0), rule(9))).toString('latin1', 0, 13)).toBe('This line\x67\x45\x8b\x6b');
    expect((await payloadWith(rule(10))).toString()).toBe('This line is fille');
  });

  test('HTTP replaces a fixed range, whatever is there', async () => {
    const session = (text) =>
      tcpSession(CLIENT_HOST, serverAt(80), [ask(text), answer('ok')]).map(({ frame }) => frame);
    const { frames } = await replay(
      session(`${'a'.repeat(26)}bbbbbbbbcc`),
      { plugin_id: 4 },
      {},
      { ...V3, ipv6: true },
    );
    expect(dissect(frames[3]).payload.toString()).toBe(`${'a'.repeat(26)}[::48.0.0.1]cc`);
    expect(dissect(frames[4]).body.readUInt32BE(8) - dissect(frames[3]).body.readUInt32BE(4)).toBe(40);
    await expect(replay(session('short'), { plugin_id: 4 }, {}, V3)).rejects.toThrow(
      /packet 4: .*edits payload bytes 26 to 33/,
    );
  });

  test('SIP replaces its ranges and leaves the rest', async () => {
    const dots = '.'.repeat(450);
    const capture = [
      udpFrame(CLIENT_HOST, serverAt(5060), dots),
      udpFrame(serverAt(5060), CLIENT_HOST, dots),
      udpFrame({ ...CLIENT_HOST, port: 4 }, serverAt(4), bytes([0])),
    ];
    const sent = (await replay(capture, { plugin_id: 2 }, {}, V3)).frames.map((frame) => dissect(frame));
    expect(sent[0].payload.toString().split(/\.{2,}/)).toEqual([
      '',
      '16.0.0.1:41668',
      '16.0.0.1',
      '16.0.0.1',
      '41669',
      '',
    ]);
    expect(sent[1].payload.toString().split(/\.{2,}/)).toEqual([
      '',
      '16.0.0.1:41668',
      '48.0.0.1',
      '48.0.0.1',
      '41669',
      '',
    ]);
    expect(sent[2].ports).toEqual([41_669, 41_669]);
  });

  test('RTSP replaces its port pairs', async () => {
    const turns = Array.from({ length: 6 }, (_, index) => (index % 2 ? answer : ask)('.'.repeat(300)));
    const { frames } = await replay(
      tcpSession(CLIENT_HOST, serverAt(554), turns)
        .slice(0, 9)
        .map(({ frame }) => frame),
      { plugin_id: 1 },
      {},
      V3,
    );
    expect(
      frames.slice(7).map((frame) =>
        dissect(frame)
          .payload.toString()
          .split(/\.{2,}/)
          .filter(Boolean),
      ),
    ).toEqual([['48.0.0.1', '41670-41671'], ['41670-41671;server_port=41670-41671']]);
  });
});
