// Replaces text in DNS names. Each name comes out as if it had been written in full, edited, and compressed again.
import { PROTOCOL } from '../../../wire/ip-layout.js';
import { readPort } from '../../../wire/transport.js';
import { firstPacketOf, textAt } from '../editing/streams.js';
import { literal, sequence, type TextField } from '../editing/text-fields.js';
import { type DnsMessage, LONGEST, type Name, POINTER, parseDns } from './dns-message.js';
import { numberAt, type Reading } from './reading.js';
import { literalPiece, type Match, matchesIn, type Piece, type Rule } from './rules.js';

const DOT = 0x2e;
/** Stands for a dot within a captured label, as in the name of an mDNS service, where a dot would start a label. */
const INNER_DOT = '\0';

/** Writes dotted text as labels, each behind its length. */
function asLabels(pieces: readonly Piece[]): TextField {
  const text = sequence(...pieces.map(({ field }) => field));
  return {
    key: `labels(${text.key})`,
    shortest: text.shortest + 1,
    longest: text.longest + 1,
    length: (flow) => text.length(flow) + 1,
    write(out, start, flow) {
      const end = text.write(out, start + 1, flow);
      let lengthAt = start;
      for (let at = start + 1; at <= end; at++) {
        if (at === end || out[at] === DOT) {
          out[lengthAt] = at - lengthAt - 1;
          lengthAt = at;
        } else if (out[at] === 0) {
          out[at] = DOT;
        }
      }
      return end;
    },
  };
}

/** Why the pieces could make a name that DNS does not allow, in some flow. */
function faultOfName(pieces: readonly Piece[]): string | undefined {
  // The least and the most bytes that the label being written has so far.
  let [least, most, total] = [0, 0, 0];
  for (const { field, samples } of [...pieces, { field: undefined, samples: ['.'] }]) {
    let [nextLeast, nextMost] = [Number.POSITIVE_INFINITY, 0];
    for (const sample of samples) {
      let [shortest, longest] = [least, most];
      for (const [index, { length }] of sample.split('.').entries()) {
        if (index > 0 && shortest === 0) return 'an empty label';
        [shortest, longest] = index > 0 ? [length, length] : [shortest + length, longest + length];
        if (longest > LONGEST.label) return `a label of ${longest} bytes, above the ${LONGEST.label} that DNS allows`;
      }
      [nextLeast, nextMost] = [Math.min(nextLeast, shortest), Math.max(nextMost, longest)];
    }
    [least, most, total] = [nextLeast, nextMost, total + (field?.longest ?? 0)];
  }
  return total > LONGEST.name ? `${total} bytes, above the ${LONGEST.name} that DNS allows` : undefined;
}

/** DNS, mDNS and LLMNR. On any other port a message must fill its datagram exactly. */
const PORTS: readonly number[] = [53, 5353, 5355];
const TCP_LENGTH = 2;

/** False if the stream is not DNS. `checked` has the keys of the new names that are known to be sound. */
export function readDns(reading: Reading, checked: Set<string>): boolean {
  const { frame, ip } = firstPacketOf(reading.stream);
  const hasPort = (['source', 'destination'] as const).some((end) => PORTS.includes(readPort(frame, ip, end)));
  const width = ip.protocol === PROTOCOL.tcp ? TCP_LENGTH : 0;
  let isDns = false;
  for (const { offset, text } of reading.runs) {
    for (let at = offset; at < offset + text.length; ) {
      const length = width > 0 ? numberAt(text, at - offset, width) : text.length;
      const message = parseDns(textAt(reading.runs, at + width, length));
      if (!message || (!hasPort && (message.end !== length || message.names[0].own === 0))) break;
      if (width > 0) reading.addLength(at, width, length);
      editMessage(reading, message, at + width, checked);
      at += width + length;
      isDns = true;
    }
  }
  return isDns;
}

/** A name as dotted text, and what the rules find in it. */
class DottedName {
  readonly matches: readonly Match[];
  /** As it is written, with `INNER_DOT`. */
  private readonly text: string;
  /** Of each label in the text, and one more behind the last. */
  private readonly starts: number[] = [0];

  constructor(
    readonly name: Name,
    rules: readonly Rule[],
  ) {
    const labels = name.labels.map(({ text }) => text);
    for (const [index, { length }] of labels.entries()) this.starts.push(this.starts[index] + length + 1);
    this.text = labels.map((label) => label.replaceAll('.', INNER_DOT)).join('.');
    this.matches = matchesIn(labels.join('.'), rules);
  }

  /** Whether the label still begins one in the new name: no match takes the dot before it. */
  startsLabel(index: number): boolean {
    const dot = this.starts[index] - 1;
    return !this.matches.some(({ start, end }) => start <= dot && dot < end);
  }

  matchesWithin(first: number, end: number): Match[] {
    return this.matches.filter(({ start }) => start >= this.starts[first] && start < this.starts[end]);
  }

  /** The new text of the labels from `first` up to `end`. */
  pieces(first: number, end: number): Piece[] {
    const pieces: Piece[] = [];
    let at = this.starts[first];
    for (const match of this.matchesWithin(first, end)) {
      pieces.push(literalPiece(this.text.slice(at, match.start)), ...match.rule.pieces);
      at = match.end;
    }
    pieces.push(literalPiece(this.text.slice(at, this.starts[end] - 1)));
    return pieces.filter(({ field }) => field.longest > 0);
  }
}

function editMessage(reading: Reading, message: DnsMessage, base: number, checked: Set<string>): void {
  for (const { start, end } of message.data) reading.addLength(base + start - 2, 2, end - start);
  for (const { start, end } of message.strings)
    reading.elastic.push(reading.addLength(base + start - 1, 1, end - start));
  const names = message.names.map((name) => new DottedName(name, reading.rules));
  const cause = names.find(({ matches }) => matches.length > 0)?.matches[0].rule;
  /** The places where a pointer will still find the name that it found, as the rules make it. */
  const targets = new Set<number>();
  for (const dotted of names) {
    const { name, matches } = dotted;
    reading.searched.push({ start: base + name.start, end: base + name.end });
    for (const { rule } of matches) reading.found.add(rule);
    if (matches.length > 0) requireSound(reading, dotted, base, checked);
    const placeOf = (index: number): number =>
      index < name.own ? name.labels[index].at : name.end - (name.target === undefined ? 1 : POINTER.length);
    const breaks = [...new Array(name.own + 1).keys()].filter((index) => dotted.startsLabel(index));
    for (const index of breaks) targets.add(placeOf(index));

    for (const [position, first] of breaks.slice(0, -1).entries()) {
      const end = breaks[position + 1];
      const rule = dotted.matchesWithin(first, end).at(0)?.rule;
      const span = { start: base + placeOf(first), end: base + placeOf(end) };
      if (rule) reading.edits.push({ ...span, by: asLabels(dotted.pieces(first, end)), rule });
    }
    if (name.target === undefined) continue;
    const last = breaks[breaks.length - 1];
    const ending = { start: base + placeOf(last), end: base + name.end };
    if (!cause || (last === name.own && targets.has(name.target))) {
      const counted = { start: base, end: base + name.target };
      reading.lengths.push({ ...ending, notation: 'binary', value: POINTER.mark + name.target, counted });
    } else {
      const labels = last < name.labels.length ? [asLabels(dotted.pieces(last, name.labels.length))] : [];
      reading.edits.push({ ...ending, by: sequence(...labels, literal('\0')), rule: cause });
    }
  }
}

function requireSound(reading: Reading, dotted: DottedName, base: number, checked: Set<string>): void {
  const pieces = dotted.pieces(0, dotted.name.labels.length);
  const key = pieces.map(({ field }) => field.key).join();
  const fault = checked.has(key) ? undefined : faultOfName(pieces);
  checked.add(key);
  const match = { rule: dotted.matches[0].rule, start: base + dotted.name.start };
  if (fault) reading.refuse(match, `is in a DNS name, which could get ${fault}; change "with" or its values`);
}
