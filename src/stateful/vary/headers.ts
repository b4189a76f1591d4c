// The fields of IP and TCP headers that vary.
import { read32 } from '../../wire/bytes.js';
import { capturedEnd } from '../../wire/ip.js';
import { type IpLayout, PROTOCOL } from '../../wire/ip-layout.js';
import { IPV4 } from '../../wire/ipv4.js';
import { IPV6_FRAGMENT } from '../../wire/ipv6.js';
import {
  findSackEdges,
  TCP,
  TCP_FLAG,
  TCP_OPTION,
  TCP_TIMESTAMPS,
  tcpHeaderLength,
  tcpOptionLength,
} from '../../wire/tcp.js';
import { checksumAt, tcpFlags } from '../../wire/transport.js';
import { ACTION, CONVERSATION_SALT, type Draw, Field, NO_DRAW, SCOPE, SUBJECT, saltOf } from './variation.js';

const RESET_AND_ACK: number = TCP_FLAG.reset | TCP_FLAG.ack;

/** Who sends a packet to whom, as small numbers. */
export interface Parties {
  /** The conversation, counted from that of the packet whose frame this is. Undefined where the ends alone tell it. */
  readonly conversation: number | undefined;
  /** The ends of the conversation. */
  readonly sender: number;
  readonly receiver: number;
  /** Their hosts, which count ids and keep clocks over all their conversations. */
  readonly source: number;
  readonly destination: number;
  /** The same for both directions, and for no other conversation of the template. */
  readonly key: number;
}

function ofEnd(subject: number, { conversation }: Parties, end: number): Draw {
  const salt = saltOf(subject, end) + Math.imul(conversation ?? 0, CONVERSATION_SALT);
  return { scope: conversation === undefined ? SCOPE.pass : SCOPE.passAndConversation, salt };
}

function ofHost(subject: number, host: number): Draw {
  return { scope: SCOPE.pass, salt: saltOf(subject, host) };
}

export function addIpFields(ip: IpLayout, parties: Parties, fields: Field[]): void {
  if (ip.version === 4) {
    fields.push(new Field(ACTION.ipId, ip.start + IPV4.id, 2, ofHost(SUBJECT.ipId, parties.source)));
    return;
  }
  fields.push(new Field(ACTION.flowLabel, ip.start, 4, ofEnd(SUBJECT.flowLabel, parties, parties.sender)));
  if (!ip.fragment) return;
  const at = ip.fragment.start - IPV6_FRAGMENT.headerLength + IPV6_FRAGMENT.id;
  fields.push(new Field(ACTION.add, at, 4, ofHost(SUBJECT.fragmentId, parties.source)));
}

/** The transport checksum, if it was captured. */
export function checksumField(frame: Uint8Array, ip: IpLayout): Field | undefined {
  const at = checksumAt(frame, ip);
  const action = ip.protocol === PROTOCOL.udp ? ACTION.udpChecksum : ACTION.checksum;
  return at < 0 ? undefined : new Field(action, at, 2, NO_DRAW);
}

/** Finds the fields of one template's TCP segments, which it must see in order. */
export class TcpFields {
  hasSequence = false;
  hasClocks = false;
  /** The directions whose clock has shown 0. For all others an echo of 0 means none. */
  private readonly zeroClocks: Set<string> = new Set();

  constructor(
    private readonly variesSequence: boolean,
    private readonly variesClocks: boolean,
  ) {}

  add(frame: Uint8Array, ip: IpLayout, parties: Parties, fields: Field[]): void {
    const start = ip.transportStart;
    const end = Math.min(capturedEnd(frame, ip), start + tcpHeaderLength(frame, start));
    const flags = tcpFlags(frame, ip);
    const add = (at: number, draw: Draw): void => {
      if (at + 4 <= end) fields.push(new Field(ACTION.add, at, 4, draw));
    };
    const peers = ofEnd(SUBJECT.sequence, parties, parties.receiver);
    if (this.variesSequence) {
      this.hasSequence = true;
      // The reset that refuses a connection has the number 0 on every host.
      const isRefusal = (flags & RESET_AND_ACK) === RESET_AND_ACK && read32(frame, start + TCP.sequence) === 0;
      if (!isRefusal) add(start + TCP.sequence, ofEnd(SUBJECT.sequence, parties, parties.sender));
      const acknowledges =
        start + TCP.flags < end ? flags & TCP_FLAG.ack : read32(frame, start + TCP.acknowledgement) !== 0;
      if (acknowledges) add(start + TCP.acknowledgement, peers);
    }
    for (let at = start + TCP.headerLength; ; ) {
      const length = tcpOptionLength(frame, at, end);
      if (length === 0) break;
      if (this.variesSequence) for (const edge of findSackEdges(frame, at)) add(edge, peers);
      if (this.variesClocks && frame[at] === TCP_OPTION.timestamps && length === TCP_TIMESTAMPS.length) {
        this.hasClocks = true;
        const { key, sender, receiver } = parties;
        add(at + TCP_TIMESTAMPS.value, ofHost(SUBJECT.clock, parties.source));
        if (read32(frame, at + TCP_TIMESTAMPS.value) === 0) this.zeroClocks.add(`${key} ${sender}`);
        const echoes = read32(frame, at + TCP_TIMESTAMPS.echo) !== 0 || this.zeroClocks.has(`${key} ${receiver}`);
        if (echoes && flags & TCP_FLAG.ack) add(at + TCP_TIMESTAMPS.echo, ofHost(SUBJECT.clock, parties.destination));
      }
      at += length;
    }
  }
}
