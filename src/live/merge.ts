import { CaptureReader } from '../capture/reader.js';
import { CaptureRecord } from '../capture/record.js';
import type { RecordEncoder } from './record-encoder.js';

export interface Merge {
  /** One for each port. */
  readonly files: readonly string[];
  /** Where a packet goes. It is asked for each, in order. */
  route(bytes: Uint8Array, record: CaptureRecord, port: number): readonly RecordEncoder[];
  /** Called now and then with the packets so far. It may stop the merge by throwing. */
  onProgress(packets: number): void;
}

/** A port's capture, with its next packet. */
interface Head {
  readonly reader: CaptureReader;
  readonly record: CaptureRecord;
  readonly port: number;
}

/** Reads the captures of all interfaces as one, in order of time. */
export async function mergeCaptures({ files, route, onProgress }: Merge): Promise<void> {
  const heads: Head[] = [];
  let packets = 0;
  const refill = async (head: Head): Promise<void> => {
    onProgress(packets);
    while (await head.reader.refill()) if (head.reader.next(head.record)) return;
    heads.splice(heads.indexOf(head), 1);
    await head.reader.close();
  };
  try {
    for (const [port, file] of files.entries()) {
      const head = { reader: await CaptureReader.openFile(file), record: new CaptureRecord(), port };
      heads.push(head);
      if (!head.reader.next(head.record)) await refill(head);
    }
    for (; heads.length > 0; packets++) {
      const head = heads.reduce(earlierOf);
      const { reader, record, port } = head;
      const { bytes } = reader.input;
      for (const encoder of route(bytes, record, port)) if (encoder.add(bytes, record, port)) await encoder.flush();
      if (!reader.next(record)) await refill(head);
    }
  } finally {
    for (const { reader } of heads) await reader.close();
  }
}

function earlierOf(a: Head, b: Head): Head {
  return (b.record.seconds - a.record.seconds || b.record.nanoseconds - a.record.nanoseconds) < 0 ? b : a;
}
