// The lines by which FTP announces a data connection: RFC 959, and RFC 2428 for the extended forms.
import { PROTOCOL } from '../../wire/ip-layout.js';
import type { AnnouncedEnd } from './announcements.js';
import type { Span } from './editing/streams.js';
import { canonicalHost } from './hosts.js';

/** The span is the address and port. Offsets count in the text. */
export interface DataPort extends AnnouncedEnd, Span {
  /** The server listens, after PASV or EPSV. */
  readonly isPassive: boolean;
  /** That of an extended form. The others are six numbers with commas. */
  readonly delimiter: string | undefined;
  /** Without its line break. */
  readonly line: Span;
}

const LINE =
  /^(?:(PORT +|227[ -].*?(?<!\d))((?:\d{1,3}, ?){5}\d{1,3})(?!\d)|(EPRT +|229[ -].*?\()(([!-~])\d?\5(\S*?)\5(\d{1,5})\5)).*/gim;

export function dataPortsIn(text: string): DataPort[] {
  return [...text.matchAll(LINE)].flatMap((match) => {
    const [line, plainPrefix, numbers, extendedPrefix, extended, delimiter, address, digits] = match;
    const octets = numbers?.split(',').map(Number);
    const port = octets ? 256 * octets[4] + octets[5] : Number(digits);
    if (port === 0 || port > 0xffff || octets?.some((octet) => octet > 0xff)) return [];
    const start = match.index + (plainPrefix ?? extendedPrefix).length;
    return {
      protocol: PROTOCOL.tcp,
      host: canonicalHost(octets ? octets.slice(0, 4).join('.') : address),
      port,
      isPassive: line.startsWith('22'),
      delimiter,
      start,
      end: start + (numbers ?? extended).length,
      line: { start: match.index, end: match.index + line.length },
    };
  });
}
