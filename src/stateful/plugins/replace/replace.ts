import { BpSimError } from '../../../base/errors.js';
import { countWhile } from '../../../base/numbers.js';
import { counted, quoted } from '../../../base/wording.js';
import { latin1 } from '../../../wire/bytes.js';
import { payloadStart } from '../../../wire/transport.js';
import { findTunnelled } from '../../../wire/tunnels.js';
import type { ReplaceRule } from '../../profile/replace-rules.js';
import type { Draft, TemplatePacket } from '../../template/template.js';
import type { TextEdit } from '../editing/packet-edits.js';
import { type StreamEdits, withoutOverlaps } from '../editing/stream-edits.js';
import { findOverlap, firstPacketOf, isEditable, packetAt, type Stream } from '../editing/streams.js';
import { copyBytes, type TextField } from '../editing/text-fields.js';
import { requireLengthsFit } from './limits.js';
import { readStream } from './read-stream.js';
import { Reading } from './reading.js';
import { type Match, matchesIn, type Rule, type RuleMaker } from './rules.js';

/**
 * Shares out an edit that spans segments, so that none is left empty. The later ones keep their sizes if the text is
 * long enough, and the first takes the rest. `boundaries` are the offsets at which segments begin, in order.
 */
function spread(edit: TextEdit, boundaries: readonly number[]): TextEdit[] {
  const { start, end, by } = edit;
  const countUpTo = (last: number): number => countWhile(boundaries.length, (index) => boundaries[index] <= last);
  const cuts = boundaries.slice(countUpTo(start), countUpTo(end - 1));
  if (cuts.length === 0 || by.shortest <= cuts.length) return [edit];
  const edits: TextEdit[] = [];
  let taken = 0;
  for (let index = cuts.length - 1; index >= 0; index--) {
    const span = { start: cuts[index], end: cuts.at(index + 1) ?? end };
    const size = Math.min(span.end - span.start, by.shortest - taken - (index + 1));
    edits.push({ ...span, by: sliceOf(by, taken, size) });
    taken += size;
  }
  return [...edits, { start, end: cuts[0], by: sliceOf(by, taken, undefined) }];
}

/** The `size` bytes before a field's last `dropped`, or without a size all of them. */
function sliceOf(field: TextField, dropped: number, size: number | undefined): TextField {
  const scratch = new Uint8Array(field.longest);
  return {
    key: `slice(${field.key}, ${dropped}, ${size})`,
    shortest: size ?? field.shortest - dropped,
    longest: size ?? field.longest - dropped,
    length: (flow) => size ?? field.length(flow) - dropped,
    write(out, at, flow) {
      const end = field.write(scratch, 0, flow) - dropped;
      return copyBytes(out, at, scratch, size === undefined ? 0 : end - size, end);
    },
  };
}

/** A template's `replace`. It comes after the plugin, and takes the place of that one's edits to the same bytes. */
export function applyReplace(draft: Draft, edits: StreamEdits, maker: RuleMaker): void {
  const replacer = new Replacer(draft, edits, maker);
  for (const stream of edits.streams) if (!isTunnel(firstPacketOf(stream))) replacer.edit(stream);
  replacer.finish();
}

/** The packet within has lengths and checksums of its own. */
function isTunnel({ frame, ip }: TemplatePacket): boolean {
  return findTunnelled(frame, ip) !== undefined;
}

class Replacer {
  /** By conversation, since each may have addresses of another family or prefix. */
  private readonly rules: Map<number, Rule[]> = new Map();
  private readonly found: Set<ReplaceRule> = new Set();
  private readonly checkedNames: Set<string> = new Set();
  /** Those that are in the server name of their conversation's TLS hello. */
  private readonly serverNames: Set<Rule> = new Set();
  /** Changes of length where no reader allows one. */
  private readonly rigid: { reading: Reading; match: Match }[] = [];
  /** The numbers of the packets in which a plugin's edit gave way. */
  private readonly overruled: number[] = [];

  constructor(
    private readonly draft: Draft,
    private readonly edits: StreamEdits,
    private readonly maker: RuleMaker,
  ) {}

  edit(stream: Stream): void {
    const rules = this.rules.get(stream.conversation) ?? this.maker.make(this.draft, firstPacketOf(stream));
    this.rules.set(stream.conversation, rules);
    const reading = new Reading(stream, rules, this.draft.spec.name);
    if (reading.runs.length === 0) return;
    readStream(reading, this.checkedNames);
    this.searchBytes(reading);
    for (const { spec } of reading.found) this.found.add(spec);
    if (reading.edits.length === 0) return;

    const own = withoutOverlaps(reading.edits);
    requireLengthsFit(reading, own);
    for (const { start } of this.edits.withdraw(stream, own)) this.overruled.push(packetAt(stream, start).number);
    this.edits.follow(stream, reading.lengths);
    const boundaries = [...new Set(stream.segments.map(({ offset }) => offset))].sort((a, b) => a - b);
    for (const edit of own) for (const part of spread(edit, boundaries)) this.edits.add(stream, part);
  }

  finish(): void {
    const signed = this.rigid.map(({ reading, match }) =>
      this.serverNames.has(match.rule) ? packetAt(reading.stream, match.start).number : reading.refuseLength(match),
    );
    this.warn(
      signed,
      'replace changes the TLS server name, but not the same text in a certificate or elsewhere in TLS',
    );
    this.warn(this.overruled, 'replace takes the place of what the plugin would write');
    const unread = this.draft.packets.filter((packet) => !isEditable(packet) || isTunnel(packet));
    const problems = this.draft.spec.replaceRules.flatMap((rule) => {
      const bytes = Buffer.from(rule.find).toString('latin1');
      const hiding = unread.filter(({ frame, ip }) => latin1(frame, payloadStart(frame, ip)).includes(bytes));
      if (!this.found.has(rule)) return { message: this.notFound(rule, hiding.at(0)), location: rule.findLocation };
      const numbers = hiding.map(({ number }) => number);
      this.warn(
        numbers,
        `cut, fragmented or within a tunnel or an ICMP error, so replace leaves ${quoted(rule.find)} there`,
      );
      return [];
    });
    if (problems.length > 0) throw new BpSimError('template', problems);
  }

  private searchBytes(reading: Reading): void {
    const [elastic, searched] = [withoutOverlaps(reading.elastic), withoutOverlaps(reading.searched)];
    for (const match of reading.runs.flatMap(({ offset, text }) => matchesIn(text, reading.rules, offset))) {
      if (findOverlap(searched, match)) continue;
      const { rule, start, end } = match;
      const around = findOverlap(elastic, match);
      reading.found.add(rule);
      if (findOverlap(reading.serverNames, match)) this.serverNames.add(rule);
      if (rule.keepsLength || (around && around.start <= start && end <= around.end))
        reading.edits.push({ ...match, by: rule.by });
      else this.rigid.push({ reading, match });
    }
  }

  private notFound({ find }: ReplaceRule, hiding: TemplatePacket | undefined): string {
    const { name, replaceRules } = this.draft.spec;
    const subject = `find: ${quoted(find)} is`;
    if (hiding && isEditable(hiding))
      return `${subject} only within a tunnel or an ICMP error, as in packet ${hiding.number} of ${name}; for a tunnel set "tunnel: inner"`;
    if (hiding)
      return `${subject} only in cut or fragmented packets, such as packet ${hiding.number} of ${name}, which cannot be edited; use a capture with whole packets`;
    const unless = replaceRules.length > 1 ? ', unless within what another rule finds' : '';
    return `${subject} in no payload of ${name}${unless}; check its spelling and case, and that it is not compressed or encrypted`;
  }

  private warn(packets: readonly number[], what: string): void {
    if (packets.length > 0)
      this.draft.warn(`${counted(new Set(packets).size, 'packet')}, first at packet ${packets[0]}: ${what}`);
  }
}
