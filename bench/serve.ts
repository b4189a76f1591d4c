// The server: whether it keeps up at the line rate, how much it carries through a link, and what it uses while idle.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { packagePath } from '../src/base/package-files.js';
import { buildPacket } from '../src/index.js';
import { median } from './measure.js';
import { type Bench, heading, millions, repeat, row, time } from './table.js';

const SESSION: number = 1;
const PORTS: readonly number[] = [0, 1];
const PORT_FINISHED: number = 4;
/** Linux counts a process's time in these, of which a second has so many. */
const TICKS: number = 100;
/** This includes the one collection of garbage with which V8 tidies up, some seconds after the start. */
const IDLE_SECONDS: number = 30;
/** TRex's client asks for events this often while it hears of none. */
const IDLE_POLL_MS: number = 500;

const SWEEP: readonly object[] = [
  { type: 'flow_var', name: 'source', size: 4, op: 'inc', min_value: 1, max_value: 2 ** 24 },
  { type: 'write_flow_var', name: 'source', pkt_offset: 26 },
  { type: 'fix_checksum_ipv4', pkt_offset: 14 },
];

interface Load {
  readonly name: string;
  readonly seconds: number;
  readonly hasLink?: boolean;
  readonly program?: readonly object[];
}

const LOADS: readonly Load[] = [
  { name: 'the wire', seconds: 2 },
  { name: 'the wire, with a counting source address', seconds: 2, program: SWEEP },
  { name: 'a link of 10 Gbit/s and 100 µs', seconds: 0.3, hasLink: true },
];

interface Session {
  call<Result>(method: string, params?: object): Promise<Result>;
  /** Gives the seconds of processor time that the server has used. */
  used(): number;
}

/** Starts the built command on free loopback ports, and ends it after `use`. */
async function withServer<T>(flags: readonly string[], use: (session: Session) => Promise<T>): Promise<T> {
  const args = [packagePath('dist', 'bp-sim.cjs'), 'serve', '--rpc-port', '0', '--publish-port', '0', ...flags];
  const socket = new (await import('zeromq')).Request({ linger: 0, receiveTimeout: 10_000 });
  const server = spawn(process.execPath, args, { stdio: ['ignore', 'pipe', 'ignore'] });
  try {
    const [line] = await once(server.stdout, 'data', { signal: AbortSignal.timeout(10_000) });
    socket.connect(/tcp:\S+/.exec(String(line))?.[0] ?? '');
    let token = {};
    const call = async <Result>(method: string, params = {}): Promise<Result> => {
      await socket.send(JSON.stringify({ jsonrpc: '2.0', id: 1, method, params: { ...token, ...params } }));
      const { result, error } = JSON.parse(String(await socket.receive()));
      if (error) throw new Error(`${method}: ${error.specific_err ?? error.message}`);
      return result;
    };
    token = await call('api_sync_v2', { name: 'STL', major: 5, minor: 1 });
    const used = (): number => {
      const [user, system] = readFileSync(`/proc/${server.pid}/stat`, 'utf8').split(') ')[1].split(' ').slice(11);
      return (Number(user) + Number(system)) / TICKS;
    };
    return await use({ call, used });
  } finally {
    socket.close();
    server.kill();
  }
}

/** Gives the wall's seconds, the processor's, and the packets that arrived. */
async function carry({ call, used }: Session, { seconds, program = [] }: Load): Promise<number[]> {
  const packet = { binary: buildPacket(['Ether', 'IP', 'UDP']).binary };
  const owned: object[] = [];
  for (const port_id of PORTS) {
    const port = { port_id, handler: await call('acquire', { port_id, user: '', session_id: SESSION, force: true }) };
    const flow_stats = { enabled: true, stream_id: port_id };
    await call('add_stream', { ...port, stream_id: 1, stream: { packet, vm: { instructions: program }, flow_stats } });
    owned.push(port);
  }
  const [began, usedBefore] = [performance.now(), used()];
  const mul = { type: 'percentage', value: 100, op: 'abs' };
  for (const port of owned) await call('start_traffic', { ...port, mul, duration: seconds, force: false });
  for (let running = PORTS.length; running > 0; await sleep(10)) {
    const { data } = await call<{ data: { type: number }[] }>('get_async_events', { session_id: SESSION });
    running -= data.filter(({ type }) => type === PORT_FINISHED).length;
  }
  const figures = [(performance.now() - began) / 1000, used() - usedBefore];
  return [...figures, (await call<{ m_total_rx_pkts: number }>('get_global_stats')).m_total_rx_pkts];
}

async function idleShare({ call, used }: Session): Promise<number> {
  await sleep(IDLE_POLL_MS);
  const [began, usedBefore] = [performance.now(), used()];
  while (performance.now() < began + 1000 * IDLE_SECONDS) {
    await call('get_async_events', { session_id: SESSION });
    await sleep(IDLE_POLL_MS);
  }
  return (used() - usedBefore) / ((performance.now() - began) / 1000);
}

export async function serve({ folder, runs }: Bench): Promise<void> {
  const link = join(folder, 'link.yaml');
  writeFileSync(link, 'device: [{ link: { rate: 10gbit, delay: 100us } }]');
  const columns = ['simulated', 'wall time', 'processor time', 'packets', 'packets a second'];
  heading('`serve`: two ports at 100%, with 64-byte frames in groups, through', ...columns);
  for (const load of LOADS) {
    const flags = load.hasLink ? ['--device', link] : [];
    const rounds = await repeat(runs, () => withServer(flags, (session) => carry(session, load)));
    const [wall, processor, packets] = rounds[0].map((_, index) => median(rounds.map((round) => round[index])));
    row(load.name, time(load.seconds), time(wall), time(processor), millions(packets), millions(packets / wall));
  }
  heading('`serve`, idle with one client', 'share of a core');
  row(`over ${IDLE_SECONDS} s`, `${(100 * (await withServer([], idleShare))).toFixed(1)}%`);
}
