import { existsSync } from 'node:fs';
import { isAbsolute, join } from 'node:path';
import { BpSimError } from '../../base/errors.js';
import { grouped, listed, quoted } from '../../base/wording.js';
import { CaptureReader } from '../../capture/reader.js';
import { CaptureRecord } from '../../capture/record.js';
import { findTemplate } from '../../config/find-file.js';
import type { Diagnostics } from '../../config/yaml/diagnostics.js';
import type { Scalar } from '../../config/yaml/tree.js';
import { ETHERNET, SHORTEST_FRAME } from '../../wire/ethernet.js';
import { LINK_TYPE } from '../../wire/link-types.js';
import type { StreamSection } from './stream-keys.js';

export const LONGEST_FRAME = 9238;
const SOURCES = ['layers', 'binary', 'pcap'] as const;

/** Gives each stream its frame, from layers, from base64 or from a capture. */
export class FrameSource {
  /** By path: the first frame, or why there is none. */
  readonly captures: Map<string, Uint8Array | string> = new Map();

  /** `folder` is the profile's. */
  constructor(private readonly folder: string) {}

  async frameOf(section: StreamSection, diagnostics: Diagnostics): Promise<Uint8Array | undefined> {
    const { packet } = section.values;
    if (section.has('packet') && !packet) return undefined;
    const given = SOURCES.filter((key) => packet?.has(key));
    if (!packet || given.length !== 1) {
      const found = given.length > 1 ? listed(given, 'and') : 'no frame';
      return diagnostics.error(
        section.at('packet'),
        `packet: found ${found}, expected one of ${listed(SOURCES, 'and')}`,
      );
    }
    const { binary, pcap, layers } = packet.values;
    const bytes = pcap ? await this.fromCapture(pcap, diagnostics) : (binary ?? layers?.frame);
    if (!bytes) return undefined;
    if (bytes.length < ETHERNET.headerLength || bytes.length > LONGEST_FRAME) {
      const expected = `${ETHERNET.headerLength} to ${grouped(LONGEST_FRAME)}`;
      const location = packet.at(given[0]);
      return diagnostics.error(
        location,
        `packet: found a frame of ${grouped(bytes.length)} bytes, expected ${expected}`,
      );
    }
    const frame = new Uint8Array(Math.max(SHORTEST_FRAME, bytes.length));
    frame.set(bytes);
    return frame;
  }

  private async fromCapture(
    { text, verbatim, location }: Scalar,
    diagnostics: Diagnostics,
  ): Promise<Uint8Array | undefined> {
    const beside = isAbsolute(text) ? text : join(this.folder, text);
    const found = existsSync(beside) ? { path: beside } : findTemplate([text, verbatim ?? text], this.folder);
    if (!found) {
      const places = "the profile's folder and its parent, the working directory, and among the shipped templates";
      return diagnostics.error(
        location,
        `packet: found no file ${quoted(text)}, expected a capture; looked in ${places}`,
      );
    }
    if (found.remark) diagnostics[found.remark.level === 'note' ? 'note' : 'warn'](location, found.remark.message);
    const frame = this.captures.get(found.path) ?? (await firstFrame(found.path).catch(describeFailure));
    this.captures.set(found.path, frame);
    return typeof frame === 'string' ? diagnostics.error(location, `packet: ${frame}`) : frame;
  }
}

function describeFailure(error: unknown): string {
  if (error instanceof BpSimError) return error.message;
  throw error;
}

async function firstFrame(path: string): Promise<Uint8Array | string> {
  const reader = await CaptureReader.openFile(path);
  const record = new CaptureRecord();
  try {
    while (!reader.next(record)) if (!(await reader.refill())) return `${path} has no packets; name another capture`;
    if (record.linkType !== LINK_TYPE.ethernet)
      return `${path} has the link type ${record.linkType}, expected Ethernet; name another capture`;
    return reader.frameOf(record).slice(0, record.wireLength - record.fcsLength);
  } finally {
    await reader.close();
  }
}
