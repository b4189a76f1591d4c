import { largestOf } from '../../base/numbers.js';
import { BARE, type FrameWriter, OVERRUN } from '../../traffic/envelope.js';
import { CLIENT_AT, type FiveTuple, SERVER_AT } from '../../traffic/five-tuple.js';
import { viewOf } from '../../wire/bytes.js';
import { findIpHeader, outerVlan } from '../../wire/ethernet.js';
import { addressLength, destinationAt, parseIp, sourceAt } from '../../wire/ip.js';
import { portAt } from '../../wire/transport.js';
import { PacketWriter } from './packet-writer.js';
import type { Pattern } from './pattern.js';
import type { StreamBatch } from './stream-batch.js';

/** Where a stream's frame has its addresses and ports. -1 for a port that it lacks. */
interface Places {
  readonly protocolAt: number;
  readonly addressLength: number;
  readonly sourceAt: number;
  readonly destinationAt: number;
  readonly sourcePortAt: number;
  readonly destinationPortAt: number;
}

/** Reads a packet's sender as the client, and its receiver as the server. A frame without IP has neither. */
export class TupleReader {
  private readonly frame: Uint8Array;
  private readonly view: DataView;
  private readonly write: FrameWriter;
  private readonly places: readonly (Places | undefined)[];

  constructor(
    patterns: readonly Pattern[],
    private readonly batch: StreamBatch,
  ) {
    this.frame = new Uint8Array(largestOf(patterns, ({ frame }) => frame.length) + OVERRUN);
    this.view = viewOf(this.frame);
    this.write = new PacketWriter(patterns, batch, BARE).write;
    this.places = patterns.map(({ frame }) => placesIn(frame));
  }

  read(row: number, tuple: FiveTuple): void {
    const { frame, view } = this;
    const places = this.places[this.batch.step[row]];
    this.write(row, frame, view, 0);
    tuple.vlan = outerVlan(frame);
    tuple.protocol = places ? frame[places.protocolAt] : 0;
    tuple.addressLength = places ? places.addressLength : 0;
    tuple.clientPort = places && places.sourcePortAt >= 0 ? view.getUint16(places.sourcePortAt) : -1;
    // An echo has one identifier, which counts as the client's port.
    const hasServerPort = places !== undefined && places.destinationPortAt !== places.sourcePortAt;
    tuple.serverPort = hasServerPort ? view.getUint16(places.destinationPortAt) : -1;
    for (let byte = 0; places && byte < places.addressLength; byte++) {
      tuple.addresses[CLIENT_AT + byte] = frame[places.sourceAt + byte];
      tuple.addresses[SERVER_AT + byte] = frame[places.destinationAt + byte];
    }
  }
}

export function placesIn(frame: Uint8Array): Places | undefined {
  const link = findIpHeader(frame);
  const ip = link && parseIp(frame, link.ipStart, frame.length);
  return (
    ip && {
      protocolAt: ip.protocolAt,
      addressLength: addressLength(ip),
      sourceAt: sourceAt(ip),
      destinationAt: destinationAt(ip),
      sourcePortAt: portAt(frame, ip, 'source'),
      destinationPortAt: portAt(frame, ip, 'destination'),
    }
  );
}
