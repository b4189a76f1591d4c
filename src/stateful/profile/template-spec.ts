import { quoted } from '../../base/wording.js';
import { findTemplate } from '../../config/find-file.js';
import type { Diagnostics } from '../../config/yaml/diagnostics.js';
import { readCopySettings, specOfCopies } from './copies.js';
import { PLUGIN_NAMES, type PluginName } from './plugin-names.js';
import { DEFAULT_POOL, type PoolCatalogue } from './pool-catalogue.js';
import type { PayloadRule, TemplateSpec } from './profile.js';
import type { PayloadRuleSection, ProfileSection, TemplateSection } from './profile-keys.js';
import { readReactSettings } from './reacting.js';
import { readReplaceRules } from './replace-rules.js';
import { readTemplateTiming } from './timing.js';
import type { ValueList } from './value-lists.js';

/** From `plugin`, `plugin_id` or `dyn_pyload`. */
function readPlugin(section: TemplateSection, diagnostics: Diagnostics): PluginName | undefined {
  const { plugin: word, plugin_id: id } = section.values;
  const numbered = PLUGIN_NAMES[id ?? 0];
  if (word && id !== undefined && word !== numbered) {
    const message = `plugin: found ${word} beside plugin_id: ${id}; a template has one plugin, so remove one of them`;
    diagnostics.error(section.at('plugin'), message);
  }
  const plugin = word ?? numbered ?? (section.has('dyn_pyload') ? 'payload' : undefined);
  if (plugin === 'payload') {
    section.require('dyn_pyload');
  } else if (section.has('dyn_pyload')) {
    const found = word ? `plugin: found ${word}, expected payload` : `plugin_id: found ${id}, expected 3`;
    diagnostics.error(
      section.at(word ? 'plugin' : 'plugin_id'),
      `${found} beside dyn_pyload; a template has one plugin`,
    );
  }
  if (plugin && section.has('limit')) {
    diagnostics.error(section.at('limit'), 'limit cannot be used with a plugin or dyn_pyload; remove one of them');
  }
  return plugin;
}

/** Whether `media_ports: pairs` is in force. */
function readMediaPorts(section: TemplateSection, plugin: PluginName | undefined, diagnostics: Diagnostics): boolean {
  const hasMedia = plugin === 'rtsp' || plugin === 'sip';
  if (section.has('media_ports') && !hasMedia)
    diagnostics.warn(section.at('media_ports'), 'media_ports has no effect without the plugin rtsp or sip');
  return hasMedia && section.values.media_ports === 'pairs';
}

export interface TemplateContext {
  readonly profile: ProfileSection;
  readonly clients: PoolCatalogue | undefined;
  readonly servers: PoolCatalogue | undefined;
  /** Where template names are looked up besides the working directory. */
  readonly folder: string;
  readonly isLegacyText: boolean;
  readonly diagnostics: Diagnostics;
  readonly valueLists: ReadonlyMap<string, ValueList | undefined>;
  /** By name, so that a file which several templates use is looked for, and spoken of, once. */
  readonly paths: Map<string, string | undefined>;
}

export function fromMicroseconds(microseconds: number | undefined): number | undefined {
  return microseconds === undefined ? undefined : microseconds / 1e6;
}

export function buildTemplateSpec(section: TemplateSection, context: TemplateContext): TemplateSpec | undefined {
  const { values } = section;
  const { diagnostics } = context;
  const usesCapturedGaps = values.cap_ipg ?? context.profile.values.cap_ipg ?? false;
  reportUnusedGaps(section, usesCapturedGaps, context);
  if (section.has('max_ip_tunnels') && !section.has('ip_header_offset') && values.tunnel !== 'inner') {
    diagnostics.noEffect(
      section.at('max_ip_tunnels'),
      'max_ip_tunnels has no effect without ip_header_offset or tunnel: inner',
    );
  }
  if (values.tunnel && values.ip_header_offset)
    diagnostics.error(section.at('tunnel'), 'tunnel cannot be used with ip_header_offset; remove one of them');
  const plugin = readPlugin(section, diagnostics);
  const settings = {
    ipg: fromMicroseconds(values.ipg ?? values.rtt),
    rtt: fromMicroseconds(values.rtt ?? values.ipg),
    usesCapturedGaps,
    burst: values.w ?? 1,
    limit: values.limit,
    timing: readTemplateTiming(section, context.profile.values, diagnostics),
    ...specOfCopies(readCopySettings(values, context.profile.values)),
    ...readReactSettings(values, context.profile.values),
    fixedServer: readFixedServer(section, diagnostics),
    keepsSourcePort: values.keep_src_port ?? false,
    serverPort: values.server_port,
    serverOpens: readOpeners(section, diagnostics),
    innerHeaderOffset: values.ip_header_offset || undefined,
    tunnels: values.max_ip_tunnels ?? 1,
    plugin,
    pairsMediaPorts: readMediaPorts(section, plugin, diagnostics),
    replaceRules: readReplaceRules(values.replace ?? [], context.valueLists, diagnostics),
    payloadRules: (values.dyn_pyload ?? []).map(toPayloadRule),
    clientVlan: values.vlan?.values.client,
    serverVlan: values.vlan?.values.server,
    location: section.at('name'),
    locations: section.locations,
  };
  const path = locateCapture(section, context);
  const clientPool = context.clients?.find(
    values.client_pool ?? DEFAULT_POOL,
    'client_pool',
    section.at('client_pool'),
  );
  const serverPool = context.servers?.find(
    values.server_pool ?? DEFAULT_POOL,
    'server_pool',
    section.at('server_pool'),
  );
  if (!values.name || !path || values.cps === undefined || !clientPool || !serverPool) return undefined;
  return { name: values.name.text, path, cps: values.cps, clientPool, serverPool, ...settings };
}

function locateCapture({ values: { name } }: TemplateSection, context: TemplateContext): string | undefined {
  if (!name) return undefined;
  const key = name.verbatim ?? name.text;
  if (!context.paths.has(key)) context.paths.set(key, findCapture(name, context));
  return context.paths.get(key);
}

function findCapture(
  name: NonNullable<TemplateSection['values']['name']>,
  { folder, isLegacyText, diagnostics }: TemplateContext,
): string | undefined {
  const found = findTemplate([name.text, name.verbatim ?? name.text], folder);
  if (found?.remark) diagnostics[found.remark.level === 'note' ? 'note' : 'warn'](name.location, found.remark.message);
  if (found) return found.path;
  const isGuess = isLegacyText && /[^ -~]/.test(name.text);
  const fix = isGuess
    ? 'the profile is in a legacy code page, so the name may be misread: save it as UTF-8'
    : "looked from the working directory, the profile's folder and its parent, and among the shipped templates";
  return diagnostics.error(name.location, `name: found no file ${quoted(name.text)}, expected a capture; ${fix}`);
}

function reportUnusedGaps(
  section: TemplateSection,
  usesCapturedGaps: boolean,
  { profile, diagnostics }: TemplateContext,
): void {
  if (!usesCapturedGaps && !profile.has('cap_override_ipg')) return;
  const reason = usesCapturedGaps ? 'cap_ipg takes the gaps from the capture' : 'cap_override_ipg replaces it';
  for (const key of ['ipg', 'rtt'] as const)
    if (section.has(key)) diagnostics.noEffect(section.at(key), `${key} has no effect: ${reason}`);
}

function readFixedServer(section: TemplateSection, diagnostics: Diagnostics): number | undefined {
  const { one_app_server: isFixed, server_addr: address } = section.values;
  if (isFixed && !section.has('server_addr')) {
    diagnostics.warn(section.at('one_app_server'), 'one_app_server has no effect without server_addr');
  }
  if (!isFixed && address !== undefined) {
    diagnostics.warn(section.at('server_addr'), 'server_addr has no effect without one_app_server: true');
  }
  return isFixed ? address : undefined;
}

function readOpeners(section: TemplateSection, diagnostics: Diagnostics): boolean[] | undefined {
  if (section.values.multi_flow_enabled) return section.require('flows_dirs')?.map(Boolean);
  if (section.has('flows_dirs'))
    diagnostics.warn(section.at('flows_dirs'), 'flows_dirs has no effect without multi_flow_enabled: true');
  return undefined;
}

function toPayloadRule({ values, location }: PayloadRuleSection): PayloadRule {
  return {
    packet: values.pkt_id ?? 0,
    offset: values.pyld_offset ?? 0,
    words: values.len ?? 1,
    source: values.type === 1 ? 'client' : 'random',
    mask: values.mask ?? 0xffff_ffff,
    location,
  };
}
