import { realpathSync, statSync } from 'node:fs';
import { isIP } from 'node:net';
import { withCleanUp } from '../base/clean-up.js';
import { BpSimError, fail, failOnFile, type Notify } from '../base/errors.js';
import { counted } from '../base/wording.js';
import { snapLengthCovering } from '../capture/formats.js';
import { nearestUnit } from '../capture/writer.js';
import type { StageSpec } from '../device/core/stage.js';
import { Device } from '../device/device.js';
import { OutputFiles, type Target, vetOutputs } from '../files/output-files.js';
import { RIG_OPTIONS } from '../live/rig.js';
import { CALLER_OPTIONS, kindOf, numberWhere, SWITCH, TARGET, wholeNumber } from '../options/kinds.js';
import { checkOptions, inGroup, type Kind, type OptionsOf, option } from '../options/option.js';
import { refuseConflicts } from '../options/scope.js';
import { DEVICE_OPTIONS } from '../run/options/device-options.js';
import { OUTPUT_OPTIONS } from '../run/options/run-options.js';
import { SIMULATION_OPTIONS } from '../run/options/simulation-options.js';
import { mainFormat } from '../run/outputs.js';
import { readStages } from '../run/plan/device-plan.js';
import { FrameOutput, type Outputs } from '../server/captures/outputs.js';
import { Sockets } from '../server/rpc/sockets.js';
import { Server } from '../server/server.js';
import type { Medium } from '../server/traffic/medium.js';
import { SimulatedMedium } from '../server/traffic/simulated.js';
import { Steps } from '../traffic/steps.js';
import type { Traffic } from '../traffic/traffic.js';

const DEFAULTS = {
  rpcPort: 4501,
  publishPort: 4500,
  bind: '127.0.0.1',
  ports: 4,
  files: '.',
  speed: 1,
  seed: 1,
} as const;
const PORT_COUNTS: readonly number[] = [2, 4];
/** At this speed the 32 bits of a capture's seconds last for seven weeks. */
const HIGHEST_SPEED: number = 1000;
/** A real interface may join segments. A capture keeps this much of such a frame, which ERF can hold too. */
const LONGEST_KEPT_FRAME: number = 65_000;

const TCP_PORT: Kind<number> = wholeNumber(0, 0xffff);
const ADDRESS: Kind<string> = kindOf(
  'an IP address, such as 127.0.0.1, ::1 or 0.0.0.0',
  (value) => typeof value === 'string' && (value === 'localhost' || isIP(value) !== 0),
);

export const SERVE_OPTIONS = {
  ...inGroup('The server:', {
    rpcPort: option('--rpc-port <n>', 'the TCP port for requests; 0 takes a free one (default 4501)', TCP_PORT),
    publishPort: option('--publish-port <n>', 'the TCP port that announces events (default 4500)', TCP_PORT),
    bind: option(
      '--bind <address>',
      'where both listen; anybody who reaches it may use it (default 127.0.0.1)',
      ADDRESS,
    ),
    ports: option(
      '--ports <n>',
      'how many ports it has: 2 or 4 (default 4)',
      numberWhere('2 or 4', (value) => PORT_COUNTS.includes(value)),
    ),
    files: option(
      '--files <folder>',
      'the only folder that push_remote may read (default: the working one)',
      kindOf<string>("a folder's name", (value) => typeof value === 'string' && value !== ''),
    ),
    speed: option(
      '--speed <factor>',
      'simulated seconds for each second of the wall clock (default 1)',
      numberWhere(`a number above 0, up to ${HIGHEST_SPEED}`, (value) => value > 0 && value <= HIGHEST_SPEED),
    ),
    seed: SIMULATION_OPTIONS.seed,
  }),
  ...inGroup('Between the ports (default: a wire):', {
    device: DEVICE_OPTIONS.device,
    impair: DEVICE_OPTIONS.impair,
    interfaces: RIG_OPTIONS.interfaces,
    force: option('--force', 'send even on an interface that has an IP address', SWITCH),
  }),
  ...inGroup('Output, complete when the server ends:', {
    output: option('-o <file>', 'a capture of what arrived at any port', TARGET),
    sent: option('--sent <file>', 'a capture of what any port sent', TARGET),
    format: OUTPUT_OPTIONS.format,
  }),
  ...CALLER_OPTIONS,
};

/** docs/serve.md explains the options by their flags. */
export interface ServeOptions extends OptionsOf<typeof SERVE_OPTIONS> {}

export interface RunningServer {
  /** These two are as ZeroMQ takes them, such as `tcp://127.0.0.1:4501`. */
  readonly rpcAddress: string;
  readonly publishAddress: string;
  /** This settles when the server has ended and its files are complete, whether by `close` or by a client's `shutdown`. */
  readonly closed: Promise<void>;
  /** Ends the server in order, and gives `closed`. Clients are told the cause. */
  close(cause?: string): Promise<void>;
}

const NOT_SIMULATED: string = 'the real device between the interfaces takes its place; leave one of them out';
const BESIDE_INTERFACES: Readonly<Record<string, string>> = {
  '--speed': 'on real interfaces the clock is the wall clock; leave it out',
  '--device': NOT_SIMULATED,
  '--impair': NOT_SIMULATED,
};

/** Starts a server for TRex's stateless client, and gives it once both sockets listen. */
export async function serve(options: ServeOptions = {}): Promise<RunningServer> {
  checkOptions(SERVE_OPTIONS, options, '{ rpcPort: 4501 }');
  const { signal, onNotice: notify = (): void => {}, seed = DEFAULTS.seed } = options;
  const ports = portCount(options);
  const folder = realFolder(options.files ?? DEFAULTS.files);
  const files = new OutputFiles();
  /** These release what has been opened so far. */
  const releases: (() => void)[] = [];
  const release = (): void => {
    for (const each of releases.splice(0)) each();
  };
  let outputs: Outputs = {};
  const abandon = (): void => {
    release();
    for (const output of [outputs.arrived, outputs.sent]) output?.abandon(new Error('the server was aborted'));
    files.discard();
  };
  try {
    const traffic = unknownTraffic(ports);
    const { stages, file } = await readStages(options, notify);
    outputs = await openOutputs(options, traffic, files, file ? [file] : [], notify);
    const sockets = await openSockets(options, notify);
    releases.push(() => sockets.close());
    const medium = await openMedium(options, stages, traffic, notify);
    const server = new Server({ medium, outputs, nudge: sockets.nudge, files: folder, seed, notify });
    releases.push(() => {
      server.close();
      medium.close();
    });
    const closed = withCleanUp(signal, abandon, async () => {
      await Promise.race([sockets.serve(server), server.ended]);
      release();
      await completeFiles(outputs, files);
    });
    // A caller that never asks how it ended must not die of a rejection.
    closed.catch(() => {});
    signal?.throwIfAborted();
    const close = (cause = 'the server was closed'): Promise<void> => {
      server.shutDown(cause);
      return closed;
    };
    return { ...sockets.addresses(), closed, close };
  } catch (error) {
    abandon();
    throw error;
  }
}

function portCount(options: ServeOptions): number {
  const { interfaces, ports = interfaces?.length ?? DEFAULTS.ports } = options;
  if (!interfaces) return ports;
  refuseConflicts(SERVE_OPTIONS, options, BESIDE_INTERFACES);
  if (interfaces.length === ports && PORT_COUNTS.includes(ports)) return ports;
  const expected = options.ports ?? '2 or 4';
  return fail(
    'usage',
    `--interfaces names ${counted(interfaces.length, 'interface')}, expected ${expected}, one for each port`,
  );
}

function realFolder(folder: string): string {
  try {
    if (!statSync(folder).isDirectory()) fail('usage', '--files: it is no folder; name one', { file: folder });
    return realpathSync(folder);
  } catch (error) {
    return failOnFile('usage', 'use it for --files', folder, error);
  }
}

/** The device and the captures ask what will be sent. A server knows no more of that than its ports. */
function unknownTraffic(ports: number): Traffic {
  return {
    ...{ ports, threads: 1, share: 1, longestFrame: LONGEST_KEPT_FRAME, hasIpv6: true, begin: 0, duration: 0 },
    origins: [{ name: '', expectedConversations: 0 }],
    steps: new Steps(1),
    expected: { packets: Infinity, end: Infinity },
    captureRules: { rounding: nearestUnit, snapLength: snapLengthCovering },
    expectedRates: () => ({ origins: [], ports: [] }),
    forEachTypicalPacket: () => {},
    start: () => fail('usage', "a server's traffic is started by its clients"),
  };
}

async function openOutputs(
  options: ServeOptions,
  traffic: Traffic,
  files: OutputFiles,
  inputs: readonly string[],
  notify: Notify,
): Promise<Outputs> {
  const { output, sent, format } = options;
  const planned = [output, sent].flatMap((target) => (target === undefined ? [] : [{ target, size: 0 }]));
  vetOutputs(planned, inputs, true);
  if (format && planned.length === 0)
    notify({ level: 'warning', message: '--format and --pcap have no effect without -o' });
  const open = async (target: Target | undefined): Promise<FrameOutput | undefined> =>
    target === undefined
      ? undefined
      : new FrameOutput(traffic, mainFormat({ output: target, format }), await files.open(target));
  return { arrived: await open(output), sent: await open(sent) };
}

/** One output's failure does not cost the other its file. */
async function completeFiles({ arrived, sent }: Outputs, files: OutputFiles): Promise<void> {
  const results = await Promise.allSettled([arrived?.finish(), sent?.finish()]);
  for (const [index, output] of [arrived, sent].entries()) if (results[index].status === 'fulfilled') output?.commit();
  files.discard();
  for (const result of results) if (result.status === 'rejected') throw result.reason;
}

function openSockets(options: ServeOptions, notify: Notify): Promise<Sockets> {
  const { rpcPort = DEFAULTS.rpcPort, publishPort = DEFAULTS.publishPort, bind = DEFAULTS.bind } = options;
  const host = bind === 'localhost' ? DEFAULTS.bind : bind;
  if (rpcPort === publishPort && rpcPort > 0)
    fail('usage', `--rpc-port and --publish-port are both ${rpcPort}; give each its own`);
  if (!/^(?:127\.|[0:]+:0*1$)/.test(host)) {
    const message = `--bind ${host}: the protocol has no authentication, so anybody who reaches this address controls the server`;
    notify({ level: 'warning', message });
  }
  return Sockets.open({ host, rpcPort, publishPort });
}

async function openMedium(
  options: ServeOptions,
  stages: readonly StageSpec[],
  traffic: Traffic,
  notify: Notify,
): Promise<Medium> {
  const { interfaces, seed = DEFAULTS.seed, speed = DEFAULTS.speed } = options;
  if (interfaces) return (await import('../server/traffic/real.js')).RealMedium.open(interfaces, options, notify);
  for (const stage of stages) requireNoStreamNames(stage);
  const device = stages.length > 0 ? new Device(stages, traffic, seed) : undefined;
  return new SimulatedMedium(traffic.ports, device, speed, notify);
}

function requireNoStreamNames(stage: StageSpec): void {
  try {
    stage.vet?.([]);
  } catch (error) {
    if (!(error instanceof BpSimError)) throw error;
    const message =
      "a server's device starts before it knows any stream; choose packets by dscp or vlan, and not by name";
    fail('profile', message, error.location);
  }
}
