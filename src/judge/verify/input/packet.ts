import { mix, spread } from './hash.js';
import { DESTINATION, SOURCE, TUPLE } from './tuple.js';

/** The words of a packet's digest, which is all that is kept of a sent packet. */
export const FIELD = {
  /** A hash of `header`, `payload` and `length`: all that no device may change. */
  body: 0,
  /** A hash of the transport header without its ports, sequence numbers, checksum and MSS. */
  header: 1,
  payload: 2,
  /** Of the payload on the wire, and of the part of it that was hashed. */
  length: 3,
  hashedLength: 4,
  /** What the transport checksum says of the payload. NAT keeps it, and so does damage to the payload. */
  claim: 5,
  sequence: 6,
  acknowledgement: 7,
  /** The IPv4 id, or IPv6's fragment id or flow label. */
  id: 8,
  /** A hash of the IP options, and 0 without any. */
  options: 9,
  /** Hashes of the two ends. */
  from: 10,
  to: 11,
  /** The lane in which it is looked for. A later fragment has no ports, so it has a hash of its addresses. */
  scope: 12,
  traits: 13,
  /** Where the payload lies in its datagram. */
  position: 14,
  /** From the lowest byte: the TTL, the TOS, the IPv4 flags, and the length of the frame's padding. */
  ip: 15,
  macs: 16,
  tags: 17,
  mss: 18,
  checksums: 19,
  words: 20,
} as const;

export const TRAIT = {
  /** A checksum is wrong. */
  unsound: 1,
  fragment: 2,
  laterFragment: 4,
  tcp: 8,
  syn: 16,
  ack: 32,
  /** A SYN-ACK or an echo reply. */
  answer: 64,
  ethernet: 128,
} as const;

/** The IP packet that is being looked at. It is filled in place, and its bytes are lent. */
export class Packet {
  readonly words: Int32Array = new Int32Array(FIELD.words);
  readonly tuple: Int32Array = new Int32Array(TUPLE.words);
  tupleHash = 0;
  /** That of the opposite direction. */
  oppositeHash = 0;
  /** As they are on the wire. The digest has them as they would have been sent. */
  sequence = 0;
  acknowledgement = 0;
  view: DataView = new DataView(new ArrayBuffer(0));
  /** Offsets in `view`. A fragment's data may begin before its transport header. */
  dataStart = 0;
  transportStart = 0;
  payloadStart = 0;
  capturedEnd = 0;
  /** Beyond `capturedEnd` when the capture cut the packet. */
  end = 0;
  fragmentOffset = 0;
  hasMoreFragments = false;
  /** Of the addresses in the transport checksum, as `Scanner` adds. */
  addressSum = 0;

  has(trait: number): boolean {
    return (this.words[FIELD.traits] & trait) !== 0;
  }

  /** Each end is hashed twice over, so that `from`, `to` and `tupleHash` together tell all tuples apart. */
  hashTuple(): void {
    const { words, tuple } = this;
    const protocol = tuple[TUPLE.protocol] << 17;
    const sourcePort = tuple[SOURCE + TUPLE.port] + protocol;
    const destinationPort = tuple[DESTINATION + TUPLE.port] + protocol;
    let from = mix(sourcePort, tuple[SOURCE]);
    let to = mix(destinationPort, tuple[DESTINATION]);
    let source = mix(tuple[SOURCE], sourcePort);
    let destination = mix(tuple[DESTINATION], destinationPort);
    for (let word = tuple[TUPLE.addressWords] - 1; word > 0; word--) {
      from = mix(from, tuple[SOURCE + word]);
      to = mix(to, tuple[DESTINATION + word]);
      source = mix(tuple[SOURCE + word], source);
      destination = mix(tuple[DESTINATION + word], destination);
    }
    words[FIELD.from] = spread(from);
    words[FIELD.to] = spread(to);
    this.tupleHash = mix(source, destination);
    this.oppositeHash = mix(destination, source);
  }
}
