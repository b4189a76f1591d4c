// Draws docs/recovery.png from a run of react_download.yaml through lossy_wan. It needs Chromium.
import { execFileSync } from 'node:child_process';
import { packagePath } from '../src/base/package-files.js';
import { packets } from '../src/index.js';
import { read32 } from '../src/wire/bytes.js';
import { ETHERNET } from '../src/wire/ethernet.js';
import { parseIp } from '../src/wire/ip.js';
import { TCP } from '../src/wire/tcp.js';
import { isSynAck, payloadStart } from '../src/wire/transport.js';

/** In pixels. */
const SIZE = { width: 900, height: 440, left: 72, right: 876, top: 72, bottom: 396 } as const;
/** The picture shows the start of the download, in seconds and bytes. */
const TIME = { most: 1.2, tick: 0.2 } as const;
const BYTES = { most: 800_000, tick: 200_000 } as const;
const COLOUR = { sent: '#2166c4', lost: '#d1242f', repeated: '#e08600', ack: '#8c959f', grid: '#e6e9ed' } as const;

interface Point {
  readonly time: number;
  /** An offset in the server's stream. */
  readonly bytes: number;
}

interface Download {
  readonly segments: (Point & { readonly isLost: boolean })[];
  /** Each has the time at which it reached the server. */
  readonly acks: Point[];
}

async function download(): Promise<Download> {
  const { segments, acks }: Download = { segments: [], acks: [] };
  const run = packets({ profile: 'react_download.yaml', device: 'lossy_wan', count: 1 });
  let firstByte: number | undefined;
  for await (const { frame, time, arrival, fromClient } of run) {
    const ip = parseIp(frame, ETHERNET.headerLength, frame.length);
    if (!ip) continue;
    const number = read32(frame, ip.transportStart + (fromClient ? TCP.acknowledgement : TCP.sequence));
    if (isSynAck(frame, ip)) firstByte = number + 1;
    if (firstByte === undefined) continue;
    const bytes = (number - firstByte) >>> 0;
    if (fromClient && arrival) acks.push({ time: arrival, bytes });
    if (!fromClient && payloadStart(frame, ip) < ip.end) segments.push({ time, bytes, isLost: arrival === null });
  }
  const isShown = ({ time, bytes }: Point): boolean => time <= TIME.most && bytes <= BYTES.most;
  return { segments: segments.filter(isShown), acks: acks.filter(isShown).sort((a, b) => a.time - b.time) };
}

function xOf(time: number): number {
  return Math.round(SIZE.left + ((SIZE.right - SIZE.left) * time) / TIME.most);
}

function yOf(bytes: number): number {
  return Math.round(SIZE.bottom - ((SIZE.bottom - SIZE.top) * bytes) / BYTES.most);
}

function text(x: number, y: number, words: string, style: string = ''): string {
  return `<text x="${x}" y="${y}" ${style}>${words}</text>`;
}

function line(path: string, colour: string, width: number): string {
  return `<path d="${path}" fill="none" stroke="${colour}" stroke-width="${width}"/>`;
}

const MARKS: Readonly<Record<string, (x: number, y: number) => string>> = {
  'segment sent': (x, y) => `<circle cx="${x}" cy="${y}" r="2" fill="${COLOUR.sent}"/>`,
  lost: (x, y) => line(`M${x - 5} ${y - 5}l10 10m0-10l-10 10`, COLOUR.lost, 2),
  'sent again': (x, y) => `<circle cx="${x}" cy="${y}" r="4.5" fill="${COLOUR.repeated}" stroke="white"/>`,
  acknowledged: (x, y) => line(`M${x - 8} ${y}h16`, COLOUR.ack, 2),
};

function ticksOf({ most, tick }: { readonly most: number; readonly tick: number }): number[] {
  return Array.from({ length: Math.round(most / tick) + 1 }, (_, index) => index * tick);
}

function frameOfChart(): string[] {
  const { left, right, top, bottom } = SIZE;
  return [
    text(left, 28, 'TCP recovers from loss: the start of a download', 'font-size="18" font-weight="bold"'),
    text(left, 52, 'bp-sim -f react_download.yaml --device lossy_wan --count 1', 'font-family="monospace"'),
    ...ticksOf(TIME).flatMap((time) => [
      line(`M${xOf(time) + 0.5} ${top}V${bottom}`, COLOUR.grid, 1),
      text(xOf(time), bottom + 24, `${time.toFixed(1)} s`, 'text-anchor="middle"'),
    ]),
    ...ticksOf(BYTES).flatMap((bytes) => [
      line(`M${left} ${yOf(bytes) + 0.5}H${right}`, COLOUR.grid, 1),
      text(left - 8, yOf(bytes) + 5, `${bytes / 1000} kB`, 'text-anchor="end"'),
    ]),
    `<rect x="${left + 8}" y="${top + 8}" width="150" height="100" fill="white"/>`,
    ...Object.entries(MARKS).flatMap(([name, mark], row) => [
      mark(left + 24, top + 24 + 22 * row),
      text(left + 42, top + 29 + 22 * row, name),
    ]),
  ];
}

function curves({ segments, acks }: Download): string[] {
  let acknowledged = 0;
  const steps = acks.map(({ time, bytes }) => {
    acknowledged = Math.max(acknowledged, bytes);
    return `H${xOf(time)}V${yOf(acknowledged)}`;
  });
  const marks = (name: string, points: readonly Point[]): string[] =>
    points.map(({ time, bytes }) => MARKS[name](xOf(time), yOf(bytes)));
  const repeated = segments.filter((each) => segments.find(({ bytes }) => bytes === each.bytes) !== each);
  const lost = segments.filter(({ isLost }) => isLost);
  return [
    line(`M${xOf(acks[0].time)} ${SIZE.bottom}${steps.join('')}`, COLOUR.ack, 2),
    ...marks('segment sent', segments),
    ...marks('sent again', repeated),
    ...marks('lost', lost),
  ];
}

const svg: string = [
  `<svg xmlns="http://www.w3.org/2000/svg" width="${SIZE.width}" height="${SIZE.height}"`,
  ' font-family="sans-serif" font-size="14" fill="#24292f">',
  ...frameOfChart(),
  ...curves(await download()),
  '</svg>',
].join('');
execFileSync('chromium', [
  ...[
    '--headless',
    '--no-sandbox',
    '--hide-scrollbars',
    '--disable-lcd-text',
    `--window-size=${SIZE.width},${SIZE.height}`,
  ],
  `--screenshot=${packagePath('docs', 'recovery.png')}`,
  `data:image/svg+xml;base64,${Buffer.from(svg).toString('base64')}`,
]);
