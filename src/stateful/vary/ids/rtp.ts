import { read16, read32 } from '../../../wire/bytes.js';
import { PORT } from '../../../wire/transport.js';
import { UDP } from '../../../wire/udp.js';
import type { Field } from '../variation.js';
import type { BinaryKind, KeptIds, Payload } from './places.js';
import { beginsAsRtcp, forEachMention, forEachUnreadPart, hasRtcpType, isPlainRtcp } from './rtcp.js';
import { RtpSource } from './rtp-source.js';

const RTP = { sequence: 2, clock: 4, ssrc: 8, headerLength: 12, plain: 0x80, contributors: 0x0f } as const;
const TYPES = { lastStatic: 34, firstDynamic: 96 } as const;
const LOWEST_PORT = 1024;
const DTLS = { firstType: 20, lastType: 23, major: 0xfe } as const;
const ZRTP = { cookieAt: 4, cookie: 0x5a52_5450 } as const;

export const SSRC: BinaryKind = { name: 'SSRC', width: 4, valueAt: read32 };

/** RTP has no port of its own, so it is known by its header, and by what confirms its source. */
export class RtpSources {
  /** By the captured SSRC. */
  private readonly sources: Map<number, RtpSource> = new Map();
  /** Where keys are agreed, or SDP announces SRTP. */
  readonly signedPorts: Set<number> = new Set();
  readonly announcedPorts: Set<number> = new Set();

  /** `isLonePacket`: the template has no other, so nothing could confirm it. */
  constructor(
    private readonly isLonePacket: boolean,
    private readonly kept: KeptIds,
  ) {}

  of(ssrc: number): RtpSource {
    const known = this.sources.get(ssrc);
    if (known) return known;
    const source = new RtpSource(ssrc);
    this.sources.set(ssrc, source);
    return source;
  }

  /** This runs once all packets and messages are noted. */
  settle(): void {
    for (const ssrc of this.sources.keys()) if (this.confirmed(ssrc)) this.kept.see(SSRC, ssrc);
  }

  /** Gives the source, if its numbers vary. Whatever names its SSRC may tell its other numbers too, so they are kept with it. */
  varying(ssrc: number): RtpSource | undefined {
    return this.kept.has(SSRC, ssrc) ? undefined : this.confirmed(ssrc);
  }

  /** Gives the source, if its numbers vary and the template has packets of it. */
  sending(ssrc: number): RtpSource | undefined {
    const source = this.varying(ssrc);
    return source?.packets ? source : undefined;
  }

  private confirmed(ssrc: number): RtpSource | undefined {
    const source = this.sources.get(ssrc);
    if (!source || source.isSigned) return undefined;
    let { isConfirmed } = source;
    for (const port of source.ports) {
      if (this.signedPorts.has(port)) return undefined;
      isConfirmed ||= this.announcedPorts.has(port);
    }
    return isConfirmed ? source : undefined;
  }

  /** Gives the source whose first packet is the nearest to this sequence number, or else this timestamp, if it varies. */
  startingAt(sequence: number | undefined, clock: number): RtpSource | undefined {
    const distance = (source: RtpSource): number =>
      sequence === undefined
        ? Math.abs((source.firstClock - clock) | 0)
        : Math.abs(((source.firstSequence - sequence) << 16) >> 16);
    let nearest: RtpSource | undefined;
    for (const ssrc of this.sources.keys()) {
      const source = this.confirmed(ssrc);
      if (source?.packets && (!nearest || distance(source) < distance(nearest))) nearest = source;
    }
    return nearest && this.varying(nearest.captured);
  }

  /** Without ports, it comes from within an RTSP connection. */
  note(payload: Payload, ...ports: number[]): void {
    const { bytes, start, wireEnd } = payload;
    if (ports.some((port) => port < LOWEST_PORT)) return;
    if (beginsAsRtcp(payload)) {
      if (isPlainRtcp(payload)) this.noteReports(payload);
      else this.of(read32(bytes, start + 4)).isSigned = true;
    } else if (hasRtcpType(payload) && isPlainRtcp(payload)) {
      this.kept.suspect(SSRC, bytes.subarray(start, payload.end), 'likely', 'RTCP');
    } else if (beginsAsRtp(payload)) {
      const source = this.count(bytes, start, wireEnd);
      source.isConfirmed ||= ports.length === 0 || (this.isLonePacket && bytes[start] === RTP.plain);
      for (const port of ports) source.ports.add(port);
    } else if (agreesKeys(payload)) {
      for (const port of ports) this.signedPorts.add(port);
    }
  }

  /** For RTP whose UDP header is at `start`. Its model has been noted, and has told all but its numbers. */
  noteLookalike(bytes: Uint8Array, start: number, end: number): void {
    if (Math.min(read16(bytes, start + PORT.source), read16(bytes, start + PORT.destination)) >= LOWEST_PORT)
      this.count(bytes, start + UDP.headerLength, end);
  }

  add(payload: Payload, fields: Field[]): void {
    const { bytes, start, end } = payload;
    if (beginsAsRtcp(payload)) {
      if (isPlainRtcp(payload)) this.addReports(payload, fields);
      return;
    }
    const source = beginsAsRtp(payload) ? this.varying(read32(bytes, start + RTP.ssrc)) : undefined;
    if (!source?.packets) return;
    fields.push(source.sequence.fieldAt(start + RTP.sequence, 2), source.clock.fieldAt(start + RTP.clock, 4));
    const last = Math.min(end - 4, start + RTP.ssrc + 4 * (bytes[start] & RTP.contributors));
    for (let at = start + RTP.ssrc; at <= last; at += 4) {
      const named = this.varying(read32(bytes, at));
      if (named) fields.push(named.ssrc.fieldAt(at, 4));
    }
  }

  private count(bytes: Uint8Array, start: number, wireEnd: number): RtpSource {
    const source = this.of(read32(bytes, start + RTP.ssrc));
    const octets = wireEnd - start - RTP.headerLength - 4 * (bytes[start] & RTP.contributors);
    source.count(read16(bytes, start + RTP.sequence), read32(bytes, start + RTP.clock), octets);
    return source;
  }

  private noteReports(payload: Payload): void {
    const { bytes, start, end } = payload;
    const rest = Uint8Array.from(bytes.subarray(start, end));
    forEachMention(payload, (mention, at) => {
      if (mention === 'ssrc' && read32(bytes, at) !== 0) this.of(read32(bytes, at)).isConfirmed = true;
      rest.fill(0, at - start, at - start + (mention === 'sequence' ? 2 : 4));
    });
    forEachUnreadPart(payload, (from, to, odds) =>
      this.kept.suspect(SSRC, rest.subarray(from - start, to - start), odds, 'RTCP'),
    );
  }

  private addReports(payload: Payload, fields: Field[]): void {
    forEachMention(payload, (mention, at, sourceAt) => {
      const source = this.varying(read32(payload.bytes, sourceAt));
      if (!source) return;
      if (mention === 'ssrc' || mention === 'subject') fields.push(source.ssrc.fieldAt(at, 4));
      else if (mention === 'clock') fields.push(source.clock.fieldAt(at, 4));
      else if (mention === 'packets' || mention === 'octets') fields.push(source.totalAt(at, mention));
      else if (source.packets > 0) fields.push(source.sequence.fieldAt(at, mention === 'highest' ? 4 : 2));
    });
  }
}

function beginsAsRtp({ bytes, start, end }: Payload): boolean {
  const type = bytes[start + 1] & 0x7f;
  return (
    start + RTP.headerLength <= end &&
    bytes[start] >> 6 === 2 &&
    (type <= TYPES.lastStatic || type >= TYPES.firstDynamic)
  );
}

function agreesKeys({ bytes, start, end }: Payload): boolean {
  const isDtls = bytes[start] >= DTLS.firstType && bytes[start] <= DTLS.lastType && bytes[start + 1] === DTLS.major;
  return start + RTP.headerLength <= end && (isDtls || read32(bytes, start + ZRTP.cookieAt) === ZRTP.cookie);
}
