export const KIB = 1024;
export const MIB = 1024 * KIB;

/** Past any of these, input is refused. docs/limits.md lists them for users. */
export const LIMITS = {
  /** A profile, platform file or client file. */
  yamlBytes: 8 * MIB,
  yamlDepth: 64,
  yamlTokens: 1_000_000,
  /** Values after aliases are expanded. */
  yamlValues: 250_000,
  /** A stateless or ASTF profile, which a program may have written. */
  exportBytes: 256 * MIB,
  exportValues: 4_000_000,
  streams: 20_000,
  /** A time in an ASTF profile, and the connections that its forecast has open at once. */
  astfSeconds: 1_000_000,
  astfConnections: 4_000_000,
  /** Streams met when the chain of each self-starting one is followed. */
  chainLinks: 1_000_000,
  /** A file of the profile's `values`. */
  valueFileBytes: 16 * MIB,
  /** One record or block of a capture. */
  recordBytes: 16 * MIB,
  /** How far back zstd data may refer. This is libzstd's default too. */
  zstdWindowBytes: 128 * MIB,
  /** Interfaces in one pcapng section. */
  interfaces: 65_536,
  /** All templates of a run together, once unpacked. */
  templateBytes: 16_384 * MIB,
  templatePackets: 100_000_000,
  /** Open flows, and ports that wait out their aging time. */
  openFlows: 32_000_000,
  /** Flows that `--count` may ask for. */
  count: 1_000_000_000_000,
  loadFactor: 1_000_000_000,
  /** A flow id has 8 bits for the thread. */
  threads: 256,
  /** The capture formats count seconds in 32 bits. */
  seconds: 2 ** 32 - 1,
  /** Turns of the fine timer wheel under --compat v3, each of which takes time even when idle. */
  wheelTurns: 10_000_000_000,
  importConversations: 1_000_000,
  importSessions: 500_000,
  /** As many entries as fit in one profile, for an import that writes a file for each template. */
  importTemplates: 25_000,
  importTrexTemplates: 10_000,
  /** Not a refusal: more sessions than this share indexed captures, in place of a file each. */
  importFiles: 1000,
  /** Each takes 12 bytes of memory until the captures are merged. */
  replayPackets: 100_000_000,
  /** One file that `trend` reads. */
  resultBytes: 16 * MIB,
  /** The time to find their groups grows with the square. */
  trendRuns: 50_000,
  /** The packets inside a simulated device, and the table rows that wait for one of them. */
  devicePackets: 8_000_000,
  deviceBytes: 2000 * MIB,
  /** In one table of a firewall, a NAT or a processor, and in those of receive checks and NAT learning. */
  deviceEntries: 16_000_000,
  deviceStages: 64,
  deviceClasses: 64,
  deviceCores: 1024,
  /** Rounds of latency probes a second. */
  probeRate: 100_000_000,
  /** In a template under `--rx-check`, and in one of its conversations. The check has 4 and 16 bits for them. */
  checkedConversations: 16,
  checkedPackets: 65_535,
  /** Packets that `verify` awaits, and likewise directions of conversations. Each takes about 170 bytes. */
  verifyRecords: 2 ** 24 - 1,
  /** Not refusals: the arrivals that `verify` remembers, which is a power of two, and the templates or services that it lists. */
  verifyHistory: 2 ** 20,
  verifyParts: 512,
  /** Beyond so many awaited packets, it waits for less than the default `--max-delay`. */
  verifyCrowd: 2 ** 16,
} as const;
