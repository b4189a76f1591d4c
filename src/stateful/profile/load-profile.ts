import { fail } from '../../base/errors.js';
import { PLATFORM_FILE } from '../../config/platform.js';
import { hasTopKey } from '../../config/shapes/mapping.js';
import type { Diagnostics } from '../../config/yaml/diagnostics.js';
import type { YamlFile } from '../../config/yaml/read-file.js';
import type { Node } from '../../config/yaml/tree.js';
import { CLIENT_FILE } from './client-groups.js';
import { expandSessions } from './indexed-sessions.js';
import { PoolCatalogue } from './pool-catalogue.js';
import type { HeldTemplates, Profile, ProfileVlan, TemplateSpec } from './profile.js';
import { type ProfileSection, profileDocument } from './profile-keys.js';
import { listsInUse } from './replace-rules.js';
import { buildTemplateSpec, fromMicroseconds } from './template-spec.js';
import { readProfileTiming } from './timing.js';
import { loadValueLists } from './value-lists.js';

const DEFAULT_WHEEL = { slots: 1024, slotMicroseconds: 20 } as const;

/** `folder` is the profile's. */
export function buildProfile(
  { root, isLegacy }: YamlFile,
  file: string,
  folder: string,
  diagnostics: Diagnostics,
  held?: HeldTemplates,
): Profile {
  refuseOtherFiles(root);
  diagnostics.otherFiles = [PLATFORM_FILE, CLIENT_FILE];
  const section = profileDocument.read(root, 'profile', diagnostics) ?? diagnostics.settle<ProfileSection>(undefined);
  const { values } = section;
  const clients = values.generator && new PoolCatalogue('clients', values.generator, diagnostics);
  const servers = values.generator && new PoolCatalogue('servers', values.generator, diagnostics);
  const valueLists = loadValueLists(values.values, folder, diagnostics);
  const context = {
    valueLists,
    profile: section,
    clients,
    servers,
    folder,
    isLegacyText: isLegacy,
    diagnostics,
    paths: new Map<string, string | undefined>(held && [...held.entries.keys()].map((name) => [name, held.capture])),
  };
  const templates = (values.cap_info ?? []).flatMap((entry) => {
    const spec = buildTemplateSpec(entry, context);
    return spec ? expandSessions(spec, entry, diagnostics, held) : [];
  });
  if (values.cap_info?.length === 0)
    diagnostics.error(section.at('cap_info'), 'cap_info: found an empty list, expected one template or more');
  clients?.reportUnused();
  servers?.reportUnused();
  reportUnusedOverrides(section, templates, diagnostics);
  const replaceRules = templates.flatMap((template) => template.replaceRules);

  return diagnostics.settle({
    file,
    duration: values.duration,
    timing: readProfileTiming(values),
    templates,
    defaultPools: { client: clients?.defaultPool(), server: servers?.defaultPool() },
    shortestGap: fromMicroseconds(values.cap_ipg_min),
    overrideGap: fromMicroseconds(values.cap_override_ipg),
    vlan: readVlan(section, diagnostics),
    macOverride: values.mac_override_by_ip ?? 'off',
    clientPrefix: values.src_ipv6,
    serverPrefix: values.dst_ipv6,
    valueLists: listsInUse(valueLists, replaceRules, diagnostics),
    timerWheel: {
      slots: values.tw?.values.buckets ?? DEFAULT_WHEEL.slots,
      slotTime: (values.tw?.values.bucket_time_usec ?? DEFAULT_WHEEL.slotMicroseconds) / 1e6,
    },
    usesCapturedGaps: values.cap_ipg ?? false,
    locations: { ...values.generator?.locations, ...section.locations },
    unused: diagnostics.unused,
    held,
  });
}

function refuseOtherFiles(root: Node): void {
  if (hasTopKey(root, ['cap_info', 'generator'])) return;
  if (hasTopKey(root, ['port_limit', 'interfaces', 'port_info'])) {
    fail(
      'profile',
      'this is a platform file, not a traffic profile; give it with --cfg, and a profile with -f',
      root.location,
    );
  }
  if (hasTopKey(root, ['groups'])) {
    fail(
      'profile',
      'this is a client file, not a traffic profile; give it with --client_cfg, and a profile with -f',
      root.location,
    );
  }
}

function readVlan(profile: ProfileSection, diagnostics: Diagnostics): ProfileVlan | undefined {
  const { vlan } = profile.values;
  if (!vlan) return undefined;
  if (!vlan.values.enable) {
    const message = 'vlan has no effect without enable: 1';
    if (vlan.has('enable')) diagnostics.noEffect(vlan.location, message);
    else diagnostics.warn(vlan.location, message);
    return undefined;
  }
  return { ids: [vlan.require('vlan0') ?? 0, vlan.require('vlan1') ?? 0], balancesPorts: true };
}

function reportUnusedOverrides(
  profile: ProfileSection,
  templates: readonly TemplateSpec[],
  diagnostics: Diagnostics,
): void {
  const captured = templates.filter((template) => template.usesCapturedGaps).length;
  if (profile.has('cap_ipg_min') && !(profile.has('cap_override_ipg') && captured > 0)) {
    diagnostics.noEffect(
      profile.at('cap_ipg_min'),
      'cap_ipg_min has no effect without both cap_ipg and cap_override_ipg',
    );
  }
  if (profile.has('cap_override_ipg') && !profile.has('cap_ipg_min') && captured === templates.length) {
    diagnostics.noEffect(
      profile.at('cap_override_ipg'),
      'cap_override_ipg has no effect on captured gaps without cap_ipg_min',
    );
  }
}
