import type { Notify } from '../../base/errors.js';
import { CaptureReader } from '../../capture/reader.js';
import type { CaptureRecord } from '../../capture/record.js';
import { HeldCapture, type HeldSession } from '../../capture/sessions/held-capture.js';
import type { SessionRange } from '../../capture/sessions/session-index.js';
import { SessionReader } from '../../capture/sessions/session-reader.js';
import { type IpFrame, IpFramePicker } from '../../dissect/ip-frames.js';
import { DEEPEST_NESTING } from '../../dissect/nested.js';
import { viewOf, write16 } from '../../wire/bytes.js';
import { isCut, parseIp } from '../../wire/ip.js';
import { type IpLayout, PROTOCOL } from '../../wire/ip-layout.js';
import { LINK_TYPE } from '../../wire/link-types.js';
import { SCTP, setSctpChecksum } from '../../wire/sctp.js';
import { TCP, TCP_FLAG, TCP_OPTION, tcpHeaderLength } from '../../wire/tcp.js';
import { checksumAt, hasPlainChecksum, setChecksum } from '../../wire/transport.js';
import { findInner } from '../../wire/tunnels.js';
import { UDP, UDP_ZERO_CHECKSUM } from '../../wire/udp.js';
import type { TemplateSpec } from '../profile/profile.js';
import type { TemplateBudget } from './budget.js';
import { hasBothMacs, withoutVlans } from './captured-link.js';
import type { LookalikeFinder, LookalikeScope } from './lookalikes.js';
import { type Template, TemplatePacket } from './template.js';
import { enterTunnelAt } from './tunnels.js';

const WIDEST_WINDOW = 0xffff;

/** The usual checksums are left to sealing, which sums every packet that is whole. */
function padded({ frame: cut, ip: cutIp }: IpFrame): IpFrame {
  const frame = new Uint8Array(cutIp.end);
  frame.set(cut);
  const ip = parseIp(frame, cutIp.start, cutIp.end) ?? cutIp;
  let layer: IpLayout | undefined = ip;
  for (let depth = 0; layer && layer.end <= frame.length && depth <= DEEPEST_NESTING; depth++) {
    if (!layer.fragment?.offset) mendHeader(frame, layer, cut.length);
    if (!layer.fragment) mendRareChecksum(frame, layer);
    layer = findInner(frame, layer)?.ip;
  }
  return { frame, ip };
}

/** Zeros would make a header malformed that was itself cut. */
function mendHeader(
  frame: Uint8Array,
  { protocol, transportStart: start, end, fragment }: IpLayout,
  cutAt: number,
): void {
  const lacks = (field: number, length: number): boolean =>
    start + field + length > cutAt && start + field + length <= end;
  if (protocol === PROTOCOL.udp && !fragment && lacks(UDP.length, 2)) write16(frame, start + UDP.length, end - start);
  // A checksum of 0 would stay, as none.
  if (protocol === PROTOCOL.udp && lacks(UDP.checksum, 2)) write16(frame, start + UDP.checksum, UDP_ZERO_CHECKSUM);
  if (protocol !== PROTOCOL.tcp) return;
  if (lacks(TCP.dataOffset, 1)) frame[start + TCP.dataOffset] = (TCP.headerLength / 4) << 4;
  if (lacks(TCP.flags, 1)) frame[start + TCP.flags] = TCP_FLAG.ack;
  if (lacks(TCP.window, 2)) write16(frame, start + TCP.window, WIDEST_WINDOW);
  const headerEnd = start + tcpHeaderLength(frame, start);
  for (let at = start + TCP.headerLength; at < cutAt && cutAt < headerEnd && frame[at] !== TCP_OPTION.end; ) {
    const next = at + (frame[at] === TCP_OPTION.pad ? 1 : Math.max(2, frame[at + 1]));
    if (next > cutAt) frame.fill(TCP_OPTION.end, at, cutAt);
    at = next;
  }
}

/** Those that sealing would only correct by what it changes. */
function mendRareChecksum(frame: Uint8Array, ip: IpLayout): void {
  const { transportStart, end } = ip;
  if (ip.protocol === SCTP.protocol && transportStart + SCTP.headerLength <= end)
    setSctpChecksum(viewOf(frame), transportStart, end);
  const at = hasPlainChecksum(ip) ? -1 : checksumAt(frame, ip);
  if (at >= 0) setChecksum(frame, 0, ip, { at, end, rest: end - transportStart }, 0);
}

export interface ReadSettings {
  readonly budget: TemplateBudget;
  readonly lookalikes: LookalikeFinder;
  readonly notify: Notify;
  readonly signal: AbortSignal | undefined;
  /** `--pad`. */
  readonly pads: boolean;
  /** By file, so that the sessions of one capture share their reads. */
  readonly sessionReaders: Map<string, SessionReader | HeldCapture>;
}

export interface ReadCapture extends Pick<Template, 'lostVlans' | 'wasPadded'> {
  readonly packets: TemplatePacket[];
}

/** The capture's IP packets, but for the lookalikes. */
export async function readPackets(
  spec: TemplateSpec,
  settings: ReadSettings,
  scope: LookalikeScope,
): Promise<ReadCapture> {
  const { path: file, session, innerHeaderOffset, copies } = spec;
  const { budget, notify, signal, lookalikes } = settings;
  const reader = session
    ? (settings.sessionReaders.get(file) ?? (await openSessions(file, session, settings)))
    : await budget.openToKeep(file, signal);
  const picker = new IpFramePicker(reader);
  const packets: TemplatePacket[] = [];
  lookalikes.begin(scope);
  const looksInPlace = scope !== 'none' && !copies.stripsVlans;
  let lostVlans = false;
  let wasPadded = false;
  const keep = (record: CaptureRecord): void => {
    const inPlace = looksInPlace ? picker.pickInPlace(record) : undefined;
    if (inPlace === undefined) keepAny(record, false);
    else if (!lookalikes.take(inPlace, record.start, record, reader.input.packets)) keepAny(record, true);
  };
  const keepAny = (record: CaptureRecord, isObject: boolean): void => {
    const captured = picker.pick(record);
    if (!captured) return;
    let picked = copies.stripsVlans ? withoutVlans(captured) : captured;
    lostVlans ||= picked !== captured;
    // `ip_header_offset` counts in the frame as it was captured.
    const shift = picked.frame.length - record.capturedLength;
    if (settings.pads && isCut(picked.frame, picked.ip)) {
      budget.spend(picked.ip.end - picked.frame.length, 0, file);
      picked = padded(picked);
      wasPadded = true;
    }
    if (!isObject && lookalikes.take(picked, 0, record, reader.input.packets)) return;
    budget.spendObject(file);
    const packet = new TemplatePacket(
      reader.input.packets,
      record.seconds,
      record.nanoseconds,
      picked.frame,
      picked.ip,
    );
    packet.keepsMacs = copies.keepsMacs && (record.linkType === LINK_TYPE.ethernet || hasBothMacs(picked.frame));
    if (innerHeaderOffset !== undefined) enterTunnelAt(packet, innerHeaderOffset + shift, file);
    packets.push(packet);
    lookalikes.offer(packet);
  };
  if (reader instanceof CaptureReader) {
    await budget.read(reader, signal, keep);
  } else if (session) {
    budget.foresee(session.bytes, session.packets, file);
    if (reader instanceof HeldCapture && 'open' in session) reader.forEach(session, keep);
    else if (reader instanceof SessionReader && 'index' in session) await reader.forEach(session, keep);
  }
  picker.report(notify);
  const inOrder = packets.length;
  lookalikes.finish((packet) => {
    budget.spendObject(file);
    packets.push(packet);
  });
  if (packets.length > inOrder) packets.sort((a, b) => a.number - b.number);
  return { packets, lostVlans, wasPadded };
}

async function openSessions(
  file: string,
  session: SessionRange | HeldSession,
  { sessionReaders, signal }: ReadSettings,
): Promise<SessionReader | HeldCapture> {
  const reader = await ('open' in session ? session.open(signal) : SessionReader.open(file));
  sessionReaders.set(file, reader);
  return reader;
}
