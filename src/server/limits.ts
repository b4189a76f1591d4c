import { LIMITS, MIB } from '../base/limits.js';

/** These bound what requests can make the server hold or do. docs/serve.md lists them for users. */
export const SERVER_LIMITS = {
  /** These bound one message: its JSON, the values and calls in that, and the bytes that the socket takes at all. */
  messageBytes: 16 * MIB,
  messageValues: 2_000_000,
  batchCalls: 100_000,
  socketBytes: 64 * MIB,
  /** Once a batch's replies have this size, or its calls have taken this long, the remaining calls are refused. */
  batchReplyBytes: 64 * MIB,
  batchMilliseconds: 10_000,
  /** A user's name or a profile's id, in characters. */
  nameLength: 256,
  profilesOfPort: 1024,
  streamsOfProfile: LIMITS.streams,
  streams: 100_000,
  /** A stream counts with its JSON, and with `valueBytes` for each value in that. */
  streamBytes: 256 * MIB,
  valueBytes: 64,
  instructions: 256,
  sessions: 256,
  sessionEvents: 100_000,
  sessionMilliseconds: 600_000,
  captures: 10,
  /** These four count the bytes of frames. */
  captureBytes: 256 * MIB,
  fetchBytes: 16 * MIB,
  receiveQueueBytes: 16 * MIB,
  replayBytes: 256 * MIB,
  replayReadMilliseconds: 5000,
  /** The pushed frames that wait for their time, on all ports together. */
  pushedBytes: 16 * MIB,
  /** Stops, updates and resumptions within one simulated second. Each leaves a timer behind. */
  staleTimers: 1_000_000,
  filterLength: 4096,
  filterDepth: 64,
  /** Different warnings about clients' streams. Later ones are left out. */
  warnings: 100,
} as const;
