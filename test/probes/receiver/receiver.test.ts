// The receiver, on packets that are built here and not by the sender.
import { expect, test } from 'vitest';
import { describeReceiver } from '../../../src/index.js';
import { LatencyFigures } from '../../../src/probes/receiver/latency-figures.js';
import { Receiver } from '../../../src/probes/receiver/receiver.js';
import { bytes, CLIENT, ipFrame, SERVER, udpFrame } from '../../../tools/templates/packets.js';
import { onesSum } from '../../support/frames.js';

function little(value, length) {
  const buffer = Buffer.alloc(length);
  buffer.writeUIntLE(value, 0, Math.min(6, length));
  return buffer;
}

function withOption(option) {
  const plain = udpFrame({ address: CLIENT, port: 1 }, { address: SERVER, port: 2 }, 'some payload of any kind');
  const frame = bytes(plain.subarray(0, 34), option, plain.subarray(34));
  frame[14] += option.length / 4;
  frame.writeUInt16BE(frame.length - 14, 16);
  frame.writeUInt16BE(0, 24);
  frame.writeUInt16BE(0xffff - onesSum(frame.subarray(14, 34 + option.length)), 24);
  return frame;
}

function check(number, { size = 5, way = 1, flow = 1, stamp = 0, template = 0, aging = 5, magic = 0x1617 } = {}) {
  const fields = [little(magic, 2), little(stamp, 4), little(flow, 8), little(number, 2), little(size, 2)];
  return withOption(bytes([0x57, 24], ...fields, [way, template], little(aging, 2)));
}

function probe(number, { stamp = 0, extra = 0 } = {}) {
  const body = [little(stamp, 8), [0, 0x56, 0x34, 0x12], little(0x12345678 + number, 4), Buffer.alloc(4 + extra)];
  return ipFrame(CLIENT, SERVER, 1, bytes([8, 0, 0, 0, 0xaa, 0xbb, 0, 1], ...body));
}

/** Each is a frame, or a frame and its arrival in seconds. */
function receive(arrivals, sent = { probes: [0, 0], checks: 0 }) {
  const receiver = new Receiver({ probes: 1, hasChecks: true, hasGroups: false, trustsPorts: true });
  for (const arrival of arrivals) {
    const [frame, time] = Array.isArray(arrival) ? arrival : [arrival, 0];
    receiver.receive(frame, 0, frame.length, frame.length, 1, Math.round(time * 1e9));
  }
  return receiver.finish(sent);
}

const nonZero = (counters, prefix) =>
  Object.fromEntries(
    Object.entries(counters).flatMap(([name, count]) =>
      count && name.startsWith(prefix) ? [[name.slice(prefix.length), count]] : [],
    ),
  );
const errorsOf = (arrivals) => nonZero(receive(arrivals).rxCheck.counters, 'm_err_');

test.each([
  ['0 1 2 3 4', {}],
  ['0 1 3 4', { oo_late: 1, drop: 1, aged: 1 }],
  ['1 2 3 4', { open_with_no_fif_pkt: 1, oo_late: 1, drop: 1, aged: 1 }],
  ['0 1 2 3', { drop: 1, aged: 1 }],
  ['0 1 1 2 3 4', { oo_dup: 1, aged: 1 }],
  ['0 0 1 2 3 4', { fif_seen_twice: 1, aged: 1 }],
  ['0 2 1 3 4', { oo_late: 2, oo_early: 1, aged: 1 }],
])('five packets that arrive as %s', (order, errors) => {
  expect(errorsOf(order.split(' ').map((number) => check(Number(number))))).toEqual(errors);
});

test('a conversation needs the directions that it announced, and one that is lost whole is no drop', () => {
  const [there, back] = [check(0, { size: 1, way: 3 }), check(0, { size: 1, way: 2 })];
  expect([errorsOf([there, back]), errorsOf([there])]).toEqual([{}, { aged: 1 }]);
  const { rxCheck } = receive([there], { probes: [0, 0], checks: 2 });
  expect(rxCheck).toMatchObject({ verification: 'FAIL', errors: 1, counters: { m_add: 1, m_remove: 1, m_active: 0 } });
});

test('a conversation ages after its own time, and after 5 s at least', () => {
  const after = (seconds, aging) => errorsOf([check(0, { size: 2, aging }), [check(1, { size: 2, aging }), seconds]]);
  expect([after(5, 1), after(9, 9)]).toEqual([{}, {}]);
  for (const errors of [after(5.001, 1), after(9.001, 9)])
    expect(errors).toEqual({ aged: 2, drop: 2, open_with_no_fif_pkt: 1 });
});

test('a damaged check ends early, and a packet counts once against its template', () => {
  const { rxCheck } = receive([
    check(0, { magic: 1, template: 2 }),
    check(5, { template: 40 }),
    check(0, { template: 31 }),
    check(3, { template: 200, size: 6 }),
  ]);
  expect(nonZero(rxCheck.counters, 'm_')).toMatchObject({ total_rx: 4, lookup: 2, found: 1, fif: 1 });
  expect(nonZero(rxCheck.counters, 'm_err_')).toEqual({
    ...{ no_magic: 1, wrong_pkt_id: 1, flow_length_changed: 1, oo_late: 1, aged: 1, drop: 3 },
  });
  expect(rxCheck.templates).toMatchObject([
    { template: 2, errors: 1, received: 0 },
    { template: 31, errors: 2, received: 2 },
  ]);
});

test.each([
  ['0 1 2', { pkt_ok: 3 }],
  ['0 4 5', { pkt_ok: 2, seq_error: 1 }],
  ['0 2 1 3 4', { pkt_ok: 2, seq_error: 3 }],
])('probes that arrive as %s', (order, counters) => {
  const { ports } = receive(order.split(' ').map((number) => probe(Number(number))));
  expect(nonZero(ports[1].counters, 'm_')).toEqual(counters);
});

test("a port's other counters", () => {
  const tagged = bytes(probe(1).subarray(0, 12), [0x81, 0, 0, 7], probe(1).subarray(12));
  const flipped = (frame, at) => frame.fill(frame.at(at) ^ 1, (at + frame.length) % frame.length, at + 1 || undefined);
  const { ports } = receive([
    probe(0, { extra: 4 }),
    probe(7, { extra: 2 }),
    tagged,
    Buffer.alloc(60, 9),
    withOption(bytes([0x10, 8, 0xef, 0, 1, 0, 0, 0])),
    flipped(check(0), 22),
    flipped(check(1), -1),
    flipped(withOption(bytes([1, 1, 1, 1])), -1),
  ]);
  expect([ports[1].errors, nonZero(ports[1].counters, 'm_')]).toEqual([
    5,
    { pkt_ok: 2, length_error: 1, unsup_prot: 1, no_ipv4_option: 1, rx_check: 2, l3_cs_err: 1, l4_cs_err: 1 },
  ]);
});

test("a check's latency is taken modulo 2^32 ns", () => {
  const stamp = 4.29e9;
  expect(receive([[check(0, { stamp }), 4.3]]).rxCheck.latency.max).toBe(0.01);
});

test('windows, the average, the jitter and the histogram', () => {
  const figures = new LatencyFigures();
  for (const [micro, seconds] of [
    [16, 0.1],
    [32, 0.499],
    [9.9, 0.5],
    [999_999, 7],
    [1e6, 7.1],
  ])
    figures.add(micro * 1000, seconds * 1e9);
  const { windows, average, histogram, mean } = figures.finish();
  expect([windows, histogram]).toEqual([[32e-6, 9.9e-6, 1], { 10: 1, 30: 1, 900000: 1 }]);
  expect(average * 1e6).toBeCloseTo(((24 + 9.9) / 2 + 999_999.5) / 2, 2);
  expect(mean * 1e6).toBeCloseTo(2_000_056.9 / 5, 2);

  const steady = new LatencyFigures();
  for (let window = 1; window <= 15; window++) steady.add(window === 15 ? 32_000 : 16_000, window * 5e8);
  const result = steady.finish();
  expect([result.windows.length, result.windows.at(-1)]).toEqual([13, 32e-6]);
  expect(result.jitter * 1e6).toBeCloseTo((15 / 16) ** 14 + 1, 3);
});

test('the tables have the widths of the manual', () => {
  const arrivals = [
    [probe(0), 61.9e-6],
    [check(0, { size: 1 }), 744e-6],
  ];
  const lines = describeReceiver(receive(arrivals, { probes: [1, 1002], checks: 1 }));
  const zeros = ' 0 '.repeat(12);
  expect(lines).toEqual(
    expect.arrayContaining([
      ` 1 |     1002,       1,         1,   0,         61  ,      61,       3      | ${zeros} 61 `,
      ` rx check:  avg/max/jitter latency,      744  ,     744,       46      | ${zeros} 744 `,
      ' active flows:        0, fif:        1,  drop:        0, errors:        0',
      ' m_active                                : 0',
      ' h[700]  :  1',
      ' template_id_ 0 , errors:       0,  jitter: 46  rx : 1',
      ' rx_check verification : OK',
    ]),
  );
});
