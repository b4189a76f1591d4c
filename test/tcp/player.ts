// Plays a list of segments against one end. A line is a time in ms, and then a call, `<` for a segment in or `>` for one out.
// A segment is its flags, its sequence numbers, and fields. Numbers count from each side's SYN, and both wrap on the wire.
import { expect } from 'vitest';
import { abort, accept, close, connect, expire, limitMss, nextTick, send } from '../../src/tcp/calls.js';
import { Write } from '../../src/tcp/flight.js';
import { input } from '../../src/tcp/input.js';
import { output, timestampAt } from '../../src/tcp/output.js';
import { ECN, LONGEST_HEADER, Segment } from '../../src/tcp/segment.js';
import { LINUX_TCP, type TcpSettings } from '../../src/tcp/settings.js';
import { STATE, Tcb } from '../../src/tcp/tcb.js';

export const ISS = 0x7fff_fe00;
export const IRS = -700;
const LETTERS = 'FSRP.UEW';

export class End {
  readonly tcb: Tcb;
  readonly lines: string[] = [];
  ms = 0;
  onSegment = (segment: Segment) => this.note(`> ${this.describe(segment)}`);

  constructor(
    settings: Partial<TcpSettings>,
    private readonly shows: string[] = [],
  ) {
    const transmit = (segment: Segment) => this.onSegment(overTheWire(segment));
    const all = { ...LINUX_TCP, mss: 1000, timestamps: false, ...settings };
    this.tcb = new Tcb({ outgoing: () => new Segment(), transmit }, all, ISS);
  }

  waitUntil(ms: number) {
    for (let tick = nextTick(this.tcb); tick !== 0 && tick <= ms; tick = nextTick(this.tcb)) {
      this.ms = tick;
      expire(this.tcb, tick / 1000);
      output(this.tcb, tick / 1000);
    }
    this.ms = ms;
  }

  act([verb, ...words]: string[]) {
    const { tcb } = this;
    const now = this.ms / 1000;
    if (verb === 'connect') connect(tcb, now);
    if (verb === 'accept') accept(tcb, parse(words), now);
    if (verb === 'write') send(tcb, new Write(true), Number(words[0]));
    if (verb === 'close') close(tcb, now);
    if (verb === 'abort') abort(tcb, now);
    if (verb === 'mss') limitMss(tcb, Number(words[0]));
    const refusal = verb === '<' && input(tcb, parse(words), now);
    if (refusal) this.note(`! ${refusal}`);
    output(tcb, now);
  }

  note(text: string) {
    this.lines.push(`${this.ms} ${text}`);
  }

  private describe({ flags, seq, ack, length, sackEdges, window, tsEcr, ecn }: Segment): string {
    const start = (seq - ISS) | 0;
    const edges = sackEdges.map((edge) => (edge - IRS) | 0);
    return [
      [...LETTERS].filter((_, bit) => flags & (1 << bit)).join(''),
      length > 0 ? `${start}:${start + length}` : `${start}`,
      flags & 0x10 && `ack=${(ack - IRS) | 0}`,
      edges.length &&
        `sack=${edges
          .map((edge, index) => (index % 2 ? `:${edge}` : `,${edge}`))
          .join('')
          .slice(1)}`,
      this.shows.includes('win') && `win=${window}`,
      this.shows.includes('ecr') && `ecr=${tsEcr}`,
      ecn && 'ect',
    ]
      .filter(Boolean)
      .join(' ');
  }
}

function overTheWire(segment: Segment): Segment {
  const view = new DataView(new ArrayBuffer(LONGEST_HEADER));
  const read = new Segment();
  segment.writeHeader(view, 0, segment.headerLength(), 0, 0);
  expect(read.read(view, 0, segment.headerLength())).toBe(true);
  return Object.assign(read, { length: segment.length, ecn: segment.ecn });
}

function parse([letters, range, ...fields]: string[]): Segment {
  const values = new Map(fields.map((field) => field.split('=') as [string, string]));
  const number = (name: string, usual: number) => Number(values.get(name) ?? usual);
  const [start, end = start] = range.split(':').map(Number);
  const edges = values.get('sack')?.split(/[:,]/) ?? [];
  const segment = Object.assign(new Segment(), {
    flags: [...letters].reduce((flags, letter) => flags | (1 << LETTERS.indexOf(letter)), 0),
    seq: (IRS + start) | 0,
    ack: (ISS + number('ack', 0)) | 0,
    length: end - start,
    window: number('win', 60_000),
    offer: { mss: number('mss', 1000), windowScale: number('scale', -1), sack: values.has('sackOK'), optionOrder: [] },
    hasTimestamps: values.has('ts'),
    tsVal: number('ts', 0),
    tsEcr: timestampAt(number('ecr', 0) / 1000),
    ecn: values.has('ce') ? ECN.congested : ECN.none,
    sackEdges: edges.map((edge) => (ISS + Number(edge)) | 0),
  });
  return overTheWire(segment);
}

/** `state` and `cwnd` lines state what holds, and a `!` line what `input` gave. `shows` adds `win` or `ecr` to segments. */
export function play(script: string, settings: Partial<TcpSettings> = {}, shows: string[] = []): void {
  const end = new End(settings, shows);
  const lines = script
    .split('\n')
    .map((line) => line.trim().split(/ +/))
    .filter((words) => words.length > 1);
  for (const [ms, verb, ...words] of lines) {
    if (verb === '>' || verb === '!') continue;
    end.waitUntil(Number(ms));
    if (verb === 'state') end.note(`state ${Object.keys(STATE)[end.tcb.state]}`);
    else if (verb === 'cwnd') end.note(`cwnd ${end.tcb.congestionWindow()}`);
    else end.note([verb, ...words].join(' '));
    end.act([verb, ...words]);
  }
  expect(end.lines).toEqual(lines.map((words) => words.join(' ')));
}

/** These leave an end established at 100 ms, with a round trip of 100 ms and so a timeout of 300 ms. */
export function opened(options = 'sackOK'): string {
  return `
    0 connect
    0 > S 0
    100 < S. 0 ack=1 ${options}
    100 > . 1 ack=1`;
}

/** Lists the segments of 1,000 bytes from `first` to `last`, counted from 1, of a write that ends with `pushed`. */
export function burst(ms: number, first: number, last: number, pushed = last): string {
  return Array.from({ length: last - first + 1 }, (_, index) => first + index)
    .map((number) => `${ms} > ${number === pushed ? 'P.' : '.'} ${number * 1000 - 999}:${number * 1000 + 1} ack=1`)
    .join('\n');
}
