// A document to a valid ASTF profile. Its keys are read first, and then what they say of each other is checked.
import type { Location, Notify } from '../base/errors.js';
import { largestOf } from '../base/numbers.js';
import { grouped } from '../base/wording.js';
import { byFirstAddress, rangeText } from '../config/shapes/addresses.js';
import { Diagnostics } from '../config/yaml/diagnostics.js';
import type { Node } from '../config/yaml/tree.js';
import { ETHERNET } from '../wire/ethernet.js';
import { IPV4 } from '../wire/ipv4.js';
import { IPV6 } from '../wire/ipv6.js';
import { UDP } from '../wire/udp.js';
import { loadBuffers } from './buffers.js';
import { astfDocument, type StatedPool, type StatedProfile, type StatedTemplate } from './keys.js';
import { type AstfProfile, commandPlace, NO_GROUP, type Pool, type Program, type Template } from './profile.js';
import { buildProgram, noSuch, type Referents } from './programs.js';
import { buildRule, descendingRange, Services } from './services.js';
import { buildSide, prefixesOf, reviewTunables, type Timing } from './tunables.js';

/** In seconds. */
const DEFAULT_ROUND_TRIP: number = 0.01;
/** A connection gives up after so many seconds without progress, plus the round trip and the longest `keepalive`. */
const TIMEOUT: number = 30;
/** TRex sends no datagram whose frame has so many bytes, without its FCS. */
const FRAME_BOUND: number = 9238;

const NOUNS: Readonly<Record<string, string>> = {
  buf_list: 'buffer',
  program_list: 'program',
  ip_gen_dist_list: 'pool',
  templates: 'template',
};

/** An export is often one long line, so each error and warning also names its template, pool, buffer or command. */
class PlacedDiagnostics extends Diagnostics {
  private readonly places: Map<Location, string> = new Map();

  constructor(root: Node, notify: Notify) {
    super(notify);
    for (const [key, noun] of Object.entries(NOUNS)) {
      for (const [index, item] of itemsOf(root.kind === 'list' ? root.items[0] : root, key).entries()) {
        for (const [at, command] of itemsOf(item, 'commands').entries()) this.mark(command, commandPlace(index, at));
        this.mark(item, `${noun} ${index}`);
      }
    }
  }

  override error(location: Location, message: string): undefined {
    return super.error(location, this.placed(location, message));
  }

  override warn(location: Location, message: string): void {
    super.warn(location, this.placed(location, message));
  }

  private placed(location: Location, message: string): string {
    const place = this.places.get(location);
    return place ? `${place}: ${message}` : message;
  }

  /** A node keeps the first place that it is given. */
  private mark(node: Node, place: string): void {
    if (!this.places.has(node.location)) this.places.set(node.location, place);
    if (node.kind === 'list') for (const item of node.items) this.mark(item, place);
    if (node.kind !== 'mapping') return;
    for (const { keyLocation, value } of node.entries.values()) {
      if (!this.places.has(keyLocation)) this.places.set(keyLocation, place);
      this.mark(value, place);
    }
  }
}

function itemsOf(node: Node, key: string): readonly Node[] {
  const value = node.kind === 'mapping' ? node.entries.get(key)?.value : undefined;
  return value?.kind === 'list' ? value.items : [];
}

/** `folder` is where the files of buffers are looked for, besides the working directory. */
export function buildAstfProfile(root: Node, file: string, folder: string, notify: Notify): AstfProfile {
  const diagnostics = new PlacedDiagnostics(root, notify);
  const stated = diagnostics.settle(astfDocument.read(root, 'profile', diagnostics));
  const { buf_list = [], templates: statedTemplates = [], c_glob_info, s_glob_info } = stated.values;
  const { payloads, files } = loadBuffers(buf_list, folder, diagnostics);
  const groupIds = new Set(statedTemplates.map(({ values }) => values.tg_id ?? NO_GROUP));
  const programs = buildPrograms(stated, { payloads, groups: groupIds }, diagnostics);
  const pools = buildPools(stated.values.ip_gen_dist_list ?? [], diagnostics);
  const { rtt: roundTrip = DEFAULT_ROUND_TRIP } = stated.values;
  const timing = { roundTrip, timeout: TIMEOUT + roundTrip + largestOf(programs, longestIdleLimit) };
  const builder = new TemplateBuilder(stated, programs, pools, timing, diagnostics);
  const templates = statedTemplates.flatMap((each, index) => builder.build(each, index) ?? []);

  if (statedTemplates.length === 0)
    diagnostics.error(stated.at('templates'), 'templates is empty, expected one or more');
  else if (!statedTemplates.some(({ values }) => values.client_template?.has('cps')))
    diagnostics.error(stated.at('templates'), 'no template has a cps, so nothing would start; give one a cps');
  new Services(templates).forbidRivals(diagnostics);
  const ofOneClient = statedTemplates.map(({ values }) => values.client_template?.values.glob_info);
  const ofServers = [s_glob_info, ...statedTemplates.map(({ values }) => values.server_template?.values.glob_info)];
  reviewTunables({ ofAllClients: c_glob_info, ofOneClient, ofServers }, diagnostics);

  const groups = new Map([...groupIds].map((id): [number, Template[]] => [id, []]));
  for (const template of templates) groups.get(template.group)?.push(template);
  groups.delete(NO_GROUP);
  const rampSeconds = c_glob_info?.values.scheduler?.values.rampup_sec;
  const { unused } = diagnostics;
  return diagnostics.settle({ file, programs, templates, groups, roundTrip, rampSeconds, bufferFiles: files, unused });
}

function buildPrograms(stated: StatedProfile, referents: Referents, diagnostics: Diagnostics): Program[] {
  return (stated.values.program_list ?? []).map((section, index) => {
    const { commands = [], stream = true } = section.values;
    if (commands.length === 0) diagnostics.error(section.at('commands'), 'commands is empty, expected one or more');
    const program = buildProgram(index, stream, commands, referents, diagnostics);
    forbidLongDatagrams(program, IPV4.headerLength, diagnostics);
    return program;
  });
}

function longestIdleLimit({ script }: Program): number {
  return largestOf(script.commands, (command) => (command.name === 'limitIdle' ? command.seconds : 0));
}

function forbidLongDatagrams({ isTcp, script, written }: Program, ipLength: number, diagnostics: Diagnostics): void {
  const most = FRAME_BOUND - 1 - ETHERNET.headerLength - ipLength - UDP.headerLength;
  for (const [at, command] of isTcp ? [] : script.commands.entries()) {
    if (command.name !== 'send' || typeof command.payload === 'number' || command.payload.length <= most) continue;
    const found = `buf_index: found a buffer of ${grouped(command.payload.length)} bytes`;
    diagnostics.error(written[at].location, `${found}, expected at most ${grouped(most)} in a datagram; split it`);
  }
}

function buildPools(stated: readonly StatedPool[], diagnostics: Diagnostics): Pool[] {
  const pools = stated.map((section, index): Pool => {
    const { dir, ip_start: first = 0, ip_end: last = 0, ip_offset: pairOffset = 0 } = section.values;
    const location = section.at('ip_start');
    if (first > last) diagnostics.error(location, descendingRange(first, last));
    const isCutByPair = section.values.per_core_distribution === 'seq';
    return { index, first, last, isForClients: dir === 'c', pairOffset, isCutByPair, location };
  });
  const drawn = stated.find(({ values }) => values.distribution !== 'seq');
  if (drawn) {
    const message = `distribution ${drawn.values.distribution} takes the addresses in turn, like seq, as it does in TRex`;
    diagnostics.note(drawn.at('distribution'), message);
  }
  const clients = pools.filter(({ isForClients }) => isForClients).sort(byFirstAddress);
  for (const [at, pool] of clients.entries()) {
    const below = clients[at - 1];
    if (at === 0 || pool.first > below.last) continue;
    const found = `ip_start: ${rangeText(pool)} overlaps ${rangeText(below)}, the clients of pool ${below.index}`;
    diagnostics.error(pool.location, `${found}; let the templates share one pool, or move one`);
  }
  return pools;
}

/** A mapping that holds an index under this key. */
interface Indexing<Key extends string> {
  readonly values: Partial<Record<Key, number>>;
  at(key: Key): Location;
}

class TemplateBuilder {
  constructor(
    private readonly profile: StatedProfile,
    private readonly programs: readonly Program[],
    private readonly pools: readonly Pool[],
    private readonly timing: Timing,
    private readonly diagnostics: Diagnostics,
  ) {}

  build(stated: StatedTemplate, index: number): Template | undefined {
    const { profile, timing, diagnostics } = this;
    const { client_template: client, server_template: server, tg_id: group = NO_GROUP } = stated.values;
    if (!client || !server) return undefined;
    const { port = 0, ip_gen, cps, limit = Number.POSITIVE_INFINITY, cont = false } = client.values;
    const [calling, serving] = [client, server].map((side) =>
      this.find(side, 'program_index', this.programs, 'program'),
    );
    const [clients, servers] = [
      this.poolOf(ip_gen?.values.dist_client, 'c'),
      this.poolOf(ip_gen?.values.dist_server, 's'),
    ];
    const [rule, second] = server.values.assoc ?? [];
    const names = profile.values.tg_names;
    if (cps === 0) diagnostics.error(client.at('cps'), 'cps: found 0, expected more; leave it out to start none');
    if (names && group > names.length)
      diagnostics.error(stated.at('tg_id'), `tg_id: found ${group}, expected 0 to ${names.length}, as tg_names has`);
    if (!rule) diagnostics.error(server.at('assoc'), 'assoc is empty, expected a rule such as { port: 80 }');
    if (second) diagnostics.noEffect(second.location, 'only the first rule of an assoc counts');
    if (cont && !client.has('limit')) diagnostics.noEffect(client.at('cont'), 'cont has no effect without a limit');
    if (!calling || !serving || !clients || !servers || !rule) return undefined;

    const clientTunables = { own: client.values.glob_info, common: profile.values.c_glob_info };
    const groupName = group === NO_GROUP ? '' : `:${names?.at(group - 1) ?? group}`;
    const template: Template = {
      ...{ index, port, clients, servers, cps: cps ?? 0, limit, group, location: stated.location },
      name: `${index}:${calling.isTcp ? 'tcp' : 'udp'}/${port}${groupName}`,
      client: buildSide(calling, clientTunables, timing),
      server: buildSide(serving, { own: server.values.glob_info, common: profile.values.s_glob_info }, timing),
      isContinuous: cont && client.has('limit'),
      prefixes: prefixesOf(clientTunables),
      rule: buildRule(rule, calling, diagnostics),
    };
    this.checkPrograms(template, server.at('program_index'));
    return template;
  }

  private checkPrograms({ index, client, server, prefixes }: Template, location: Location): void {
    const { diagnostics } = this;
    if (client.program.isTcp !== server.program.isTcp)
      diagnostics.error(location, 'one program is TCP and the other UDP; give both the same stream');
    const executes = server.program.written.find(({ name }) => name === 'exec_template');
    if (executes)
      diagnostics.error(executes.location, `exec_template is for clients, and this is template ${index}'s server`);
    for (const { program } of prefixes ? [client, server] : [])
      forbidLongDatagrams(program, IPV6.headerLength, diagnostics);
  }

  private poolOf(choice: Indexing<'index'> | undefined, dir: 'c' | 's'): Pool | undefined {
    const pool = choice && this.find(choice, 'index', this.pools, 'pool');
    if (!pool || pool.isForClients === (dir === 'c')) return pool;
    return this.diagnostics.error(
      choice.at('index'),
      `index: found pool ${pool.index}, expected one whose dir is ${dir}`,
    );
  }

  private find<Key extends string, T>(
    section: Indexing<NoInfer<Key>>,
    key: Key,
    list: readonly T[],
    noun: string,
  ): T | undefined {
    const index = section.values[key] ?? 0;
    return list.at(index) ?? this.diagnostics.error(section.at(key), noSuch(key, index, list, noun));
  }
}
