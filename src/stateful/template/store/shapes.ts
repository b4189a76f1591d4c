import { KeyTable, NO_ENTRY } from '../../../base/key-table.js';
import { SHORTEST_FRAME } from '../../../wire/ethernet.js';
import type { IpLayout } from '../../../wire/ip-layout.js';
import type { ChecksumPlan } from '../../../wire/transport.js';
import { scramble } from '../../vary/variation.js';
import type { Layer, PacketLayout } from '../template.js';

/** What sealed packets of one kind, direction and length share. A fragment's `id` and the checksum's `rest` are not shared. */
export interface Shape extends PacketLayout {
  /** What the store holds. A lookalike stays where it was read, and so lacks the padding of `capturedLength`. */
  readonly frameLength: number;
}

const FIRST_ENDS = 256;
const NOT_RESIZED = -1;

/** Numbers the different shapes of a run's packets. */
export class ShapeTable {
  readonly shapes: Shape[] = [];
  private readonly byHash: Map<number, number> = new Map();
  /** By shape, once it has been resized: the shortest of those that differ from it only in their end. */
  private readonly shortest: number[] = [];
  /** By that shortest shape and an end. */
  private readonly byEnd: KeyTable = new KeyTable(
    'the table of packet shapes',
    'shorten the capture with editcap',
    FIRST_ENDS,
  );

  numberOf(packet: Shape): number {
    let hash = hashOf(packet);
    for (let known = this.byHash.get(hash); known !== undefined; known = this.byHash.get(++hash))
      if (hasShape(packet, this.shapes[known])) return known;
    this.byHash.set(hash, this.shapes.length);
    return this.shapes.push(shapeOf(packet)) - 1;
  }

  /** The number of the shape that differs from that of a whole packet outside a tunnel only in where it ends. */
  resized(number: number, end: number): number {
    const { shapes, shortest, byEnd } = this;
    while (shortest.length <= number) shortest.push(NOT_RESIZED);
    if (shortest[number] === NOT_RESIZED)
      shortest[number] = this.numberOf(endingAt(shapes[number], shapes[number].ip.transportStart));
    let entry = byEnd.find(shortest[number], end, 0, 0);
    if (entry === NO_ENTRY) {
      entry = byEnd.add(shortest[number], end, 0, 0);
      byEnd.values[entry] = this.numberOf(endingAt(shapes[number], end));
    }
    return byEnd.values[entry];
  }
}

function endingAt(shape: Shape, end: number): Shape {
  const length = Math.max(SHORTEST_FRAME, end);
  const { version, start, protocol, protocolAt, transportStart, fragment, pseudoSourceAt, pseudoDestinationAt } =
    shape.ip;
  // A copy by spreading would have a hidden class of its own, which slows all that reads layouts.
  const ip = {
    version,
    start,
    end,
    protocol,
    protocolAt,
    transportStart,
    fragment,
    pseudoSourceAt,
    pseudoDestinationAt,
  };
  return { ...shape, ip, end, wireLength: length, capturedLength: length, frameLength: end };
}

function shapeOf(packet: Shape): Shape {
  return {
    ip: packet.ip,
    outer: packet.outer,
    middle: packet.middle,
    checksum: packet.checksum,
    outerChecksum: packet.outerChecksum,
    fromClient: packet.fromClient,
    keepsMacs: packet.keepsMacs,
    hasGroupMac: packet.hasGroupMac,
    clientAt: packet.clientAt,
    serverAt: packet.serverAt,
    portAt: packet.portAt,
    secondPortAt: packet.secondPortAt,
    end: packet.end,
    wireLength: packet.wireLength,
    capturedLength: packet.capturedLength,
    frameLength: packet.frameLength,
  };
}

/** Of the fields that take many values. */
function hashOf({ ip, frameLength, fromClient, portAt, checksum, outerChecksum, middle }: Shape): number {
  let hash = scramble((ip.end << 9) + (ip.protocol << 1) + Number(fromClient));
  hash = scramble(hash + (frameLength << 12) + portAt);
  hash = scramble(hash + (ip.transportStart << 16) + (checksum?.end ?? 0));
  hash = scramble(hash + ((ip.fragment?.offset ?? 0) << 16) + (outerChecksum?.rest ?? 0));
  for (let index = 0; index < middle.length; index++) hash = scramble(hash + (middle[index].checksum?.rest ?? 0));
  return hash >> 2;
}

function hasShape(packet: Shape, shape: Shape): boolean {
  return (
    packet.frameLength === shape.frameLength &&
    packet.fromClient === shape.fromClient &&
    packet.keepsMacs === shape.keepsMacs &&
    packet.hasGroupMac === shape.hasGroupMac &&
    packet.clientAt === shape.clientAt &&
    packet.serverAt === shape.serverAt &&
    packet.portAt === shape.portAt &&
    packet.secondPortAt === shape.secondPortAt &&
    isSameLayout(packet.ip, shape.ip) &&
    isSameSpan(packet.checksum, shape.checksum) &&
    isSameLayout(packet.outer, shape.outer) &&
    isSamePlan(packet.outerChecksum, shape.outerChecksum) &&
    (packet.middle === shape.middle || areSameLayers(packet.middle, shape.middle))
  );
}

function areSameLayers(some: readonly Layer[], others: readonly Layer[]): boolean {
  return (
    some.length === others.length &&
    some.every(({ ip, checksum }, at) => isSameLayout(ip, others[at].ip) && isSamePlan(checksum, others[at].checksum))
  );
}

function isSameLayout(a: IpLayout | undefined, b: IpLayout | undefined): boolean {
  if (!a || !b) return a === b;
  return (
    a.version === b.version &&
    a.start === b.start &&
    a.end === b.end &&
    a.protocol === b.protocol &&
    a.protocolAt === b.protocolAt &&
    a.transportStart === b.transportStart &&
    a.pseudoSourceAt === b.pseudoSourceAt &&
    a.pseudoDestinationAt === b.pseudoDestinationAt &&
    a.fragment?.offset === b.fragment?.offset &&
    a.fragment?.isLast === b.fragment?.isLast &&
    a.fragment?.start === b.fragment?.start &&
    a.fragment?.protocol === b.fragment?.protocol
  );
}

function isSameSpan(a: ChecksumPlan | undefined, b: ChecksumPlan | undefined): boolean {
  return a?.at === b?.at && a?.end === b?.end && a?.lacksPort === b?.lacksPort;
}

function isSamePlan(a: ChecksumPlan | undefined, b: ChecksumPlan | undefined): boolean {
  return isSameSpan(a, b) && a?.rest === b?.rest;
}
