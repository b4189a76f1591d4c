import { compiledApart } from '../../base/compiled-apart.js';
import { BARE, type FrameWriter } from '../../traffic/envelope.js';
import type { Feed } from '../../traffic/traffic.js';
import type { Device } from '../device.js';

/** Stands between a source and a device, and decides what is really sent. */
export interface Sender {
  /** Each `advance` sends the rows of its batch into the device, in their order, and nothing else. */
  readonly feed: Feed;
  /** It follows a NAT's translations. */
  readonly learns: boolean;
}

/** Sends all that the source makes, as it is. */
export function plainSender(source: Feed, device: Device): Sender {
  const { batch } = source;
  const { bytes, view } = device.inlet;
  let writeFrame: FrameWriter | undefined;
  const sendRow = (row: number): void => {
    device.runUntil(batch.time[row]);
    device.send(batch, row, writeFrame === undefined ? 0 : writeFrame(row, bytes, view, 0));
  };
  const advance = (): boolean => {
    const hasMore = source.advance();
    if (device.needsFrames) writeFrame ??= source.frames(BARE);
    for (let row = 0; row < batch.count; row++) sendRow(row);
    return hasMore;
  };
  const feed: Feed = {
    batch,
    advance: compiledApart(advance),
    frames: (envelope) => source.frames(envelope),
    positionOf: (row) => source.positionOf(row),
    readLabel: (row, ends) => source.readLabel(row, ends),
    readEnds: (row, ends) => source.readEnds(row, ends),
    flowCounts: () => source.flowCounts(),
  };
  return { feed, learns: false };
}
