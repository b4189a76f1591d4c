// Draws traffic, a device and a way of capturing from a seed, and keeps the true counts.
import { Random } from '../../../src/base/random.js';
import { verify } from '../../../src/index.js';
import { byTime, capture, frameOf, host, LINKS, lookup, session, text } from './lab.js';

const COUNTS = ['sent', 'arrived', 'lost', 'duplicated', 'reordered', 'damaged'];

function drawTraffic(pick, uniform) {
  const servers = pick(1, 3, 12);
  const server = (index, port) => host(`198.19.0.${(index % servers) + 1}`, port);
  const stream = (port, payloadOf, gap) =>
    Array.from({ length: 80 }, (_, index) => ({
      time: 50 + gap * index,
      isBack: false,
      from: host('198.18.1.1', port),
      to: server(0, 9000),
      id: 0,
      payload: payloadOf(index),
    }));
  const flows = (count, flow) => Array.from({ length: count }, (_, index) => flow(index, 40_000 * uniform())).flat();
  const kinds = {
    equal: () => stream(5000, () => text(18), pick(500, 4000)).map((packet) => ({ ...packet, hasEquals: true })),
    numbered: () => stream(5001, (index) => text(30, index), 500),
    lookups: () =>
      flows(24, (index, time) => lookup(host(`198.18.0.${index + 1}`, 1025), server(index, 53), time, 12_000)),
    sessions: () =>
      flows(8, (index, time) => session(host(`198.18.0.${index + 1}`, 1024), server(index, 80), time, pick(300, 7000))),
  };
  const names = pick(
    ['equal'],
    ['numbered'],
    ['lookups'],
    ['sessions'],
    ['lookups', 'sessions'],
    ['numbered', 'sessions'],
    Object.keys(kinds),
  );
  const packets = byTime(...names.map((name) => kinds[name]()));
  return { names, servers, packets: packets.map((packet) => ({ ...packet, time: Math.round(packet.time) })) };
}

/** The clients' side is inside the NAT, so the servers send to translated ends. */
function pass(packets, { loss, delay, jitter, copies, isNat, isRouter }, uniform) {
  const outer = ({ address, port }) =>
    host('198.19.255.1', 20_000 + 7 * port + 300 * Number(address.split('.')[2]) + 16 * Number(address.split('.')[3]));
  const outside = (packet) =>
    !isNat ? packet : packet.isBack ? { ...packet, to: outer(packet.to) } : { ...packet, from: outer(packet.from) };
  return packets.map((packet) => {
    const out = {
      ...(packet.isBack ? packet : outside(packet)),
      ...(isRouter && { ttl: 63, isRouted: true }),
      hasPassed: true,
    };
    const times = uniform() < loss ? [] : uniform() < copies ? [0, 1] : [0];
    const arrivals = times.map((behind) => ({
      ...out,
      time: Math.round(packet.time + behind + delay * (1 + jitter * (2 * uniform() - 1))),
    }));
    return { sent: packet.isBack ? outside(packet) : packet, arrivals: byTime(arrivals) };
  });
}

/** Nothing shows in which order equal packets came, so they never count as reordered. */
function truthOf(fates) {
  const arrived = fates.filter(({ arrivals }) => arrivals.length > 0);
  const latest = new Map();
  let reordered = 0;
  for (const { sent } of arrived.toSorted((a, b) => a.arrivals[0].time - b.arrivals[0].time)) {
    const key = JSON.stringify([sent.from, sent.to]);
    if (sent.time < latest.get(key)) reordered += sent.hasEquals ? 0 : 1;
    else latest.set(key, sent.time);
  }
  const duplicated = arrived.filter(({ arrivals }) => arrivals.length > 1).length;
  return {
    sent: fates.length,
    arrived: arrived.length,
    lost: fates.length - arrived.length,
    duplicated,
    reordered,
    damaged: 0,
  };
}

/**
 * The fates under a device that never duplicates an equal packet and has at most twice the jitter, if one could have
 * given the very same arrivals. No judge can tell the two devices apart, so either's counts are true of the captures.
 */
function withoutEqualCopies(fates, { delay, jitter }) {
  const equals = fates.filter(({ sent }) => sent.hasEquals);
  const waiting = byTime(...equals.map(({ arrivals }) => arrivals));
  const fits = (arrival, sent) => arrival && Math.abs(arrival.time - sent.time - delay) <= 2 * jitter * delay;
  const others = equals.map(({ sent }) => ({ sent, arrivals: fits(waiting[0], sent) ? [waiting.shift()] : [] }));
  return waiting.length === 0 ? [...fates.filter(({ sent }) => !sent.hasEquals), ...others] : undefined;
}

const FRAMES = new Map();

/** Most frames come again in other seeds, and building them would take half the time. */
function cachedFrame(packet) {
  const { from, to, id, payload, isRouted } = packet;
  const key = `${from.address}:${from.port} ${to.address}:${to.port} ${id} ${payload[0]} ${isRouted}`;
  return FRAMES.get(key) ?? FRAMES.set(key, frameOf(packet)).get(key);
}

const going = (packets, isBack) => packets.filter((packet) => packet.isBack === isBack);
const side = (wentIn, cameOut, isFar) => [...going(wentIn, isFar), ...going(cameOut, !isFar)];

/** For what went in and what came out: the packets of the sent capture, and then those of each received one. */
const LAYOUTS = {
  apart: (wentIn, cameOut) => [wentIn, cameOut],
  byPort: (wentIn, cameOut) => [wentIn, going(cameOut, true), going(cameOut, false)],
  portsBothWays: (wentIn, cameOut) => [wentIn, side(wentIn, cameOut, false), side(wentIn, cameOut, true)],
  eachSide: (wentIn, cameOut) => [side(wentIn, cameOut, false), side(wentIn, cameOut, true)],
  allInOne: (wentIn, cameOut) => [
    [...wentIn, ...cameOut],
    [...wentIn, ...cameOut],
  ],
};

export function draw(seed) {
  const random = new Random(seed, 0, 0);
  const uniform = () => random.uniform();
  const pick = (...values) => values[Math.floor(uniform() * values.length)];
  const { packets, ...traffic } = drawTraffic(pick, uniform);
  const layout = pick('apart', 'apart', 'byPort', 'portsBothWays', 'eachSide', 'eachSide', 'allInOne');
  const device = {
    loss: pick(0, 0, 0.02, 0.2),
    delay: pick(60, 5000),
    jitter: pick(0, 0, 0.3),
    copies: pick(0, 0, 0, 0.03),
    isNat: pick(false, false, true),
    isRouter: layout === 'allInOne' || pick(false, true),
  };
  const isApart = layout === 'apart' || layout === 'byPort';
  const taking = {
    layout,
    link: pick(...Object.keys(LINKS)),
    snap: pick(65_535, 65_535, 96),
    start: isApart ? pick(0, 0, 10_000) : 0,
    offset: isApart || layout === 'eachSide' ? pick(0, 0, 0, 3600e6, -40e6) : 0,
  };
  const fates = pass(packets, device, uniform);
  const captured = fates.filter(({ sent }) => sent.time >= taking.start);
  const [sent, ...received] = LAYOUTS[layout](
    captured.map((fate) => fate.sent),
    fates.flatMap(({ arrivals }) => arrivals),
  );
  const file = (each, offset) =>
    capture(
      each.map((packet) => ({ ...packet, frame: cachedFrame(packet), time: packet.time + offset })),
      { snap: taking.snap, ...LINKS[taking.link] },
    );
  const truth = truthOf(captured);
  // A device that is seen to duplicate other packets has no such excuse.
  const showsCopies = captured.some((fate) => !fate.sent.hasEquals && fate.arrivals.length > 1);
  const twin = showsCopies ? undefined : withoutEqualCopies(captured, device);
  return {
    setting: { seed, ...traffic, ...device, ...taking },
    captures: { sent: file(sent, 0), received: received.map((each) => file(each, taking.offset)) },
    frames: [sent, ...received].map(({ length }) => length),
    truth,
    twinTruth: twin && truthOf(twin),
  };
}

/** `outcome` is "right", "inconclusive", "twin" for the counts of `withoutEqualCopies`, or "wrong", and "unbalanced" when the books do not add up. */
export async function judgeDrawn(seed) {
  const { setting, captures, frames, truth, twinTruth } = draw(seed);
  const result = await verify(captures);
  const found = Object.fromEntries(COUNTS.map((name) => [name, result[name]]));
  const classified = result.captures.map(({ classes }) => Object.values(classes).reduce((sum, count) => sum + count));
  const equals = (counts) => COUNTS.every((name) => found[name] === counts?.[name]);
  let outcome = !result.conclusive ? 'inconclusive' : equals(truth) ? 'right' : equals(twinTruth) ? 'twin' : 'wrong';
  if (String(classified) !== String(frames)) outcome = 'unbalanced';
  return { outcome, hidesLoss: result.passed && truth.lost > 0, setting, truth, found, doubts: result.doubts };
}
