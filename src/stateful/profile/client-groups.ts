import { fail, type Location, type Notify } from '../../base/errors.js';
import { countWhile } from '../../base/numbers.js';
import { findYamlFile } from '../../config/find-file.js';
import { type GroupLinks, type LinkOverride, ownAddresses, viaGateway } from '../../config/link-override.js';
import { PLATFORM_FILE } from '../../config/platform.js';
import type { AddressRange } from '../../config/shapes/addresses.js';
import {
  byFirstAddress,
  forbidOverlaps,
  ipv4Address,
  ipv6Address,
  macAddress,
  rangeBetween,
  rangeText,
} from '../../config/shapes/addresses.js';
import { documentOf, mapping, type ValueOf } from '../../config/shapes/mapping.js';
import { flag, vlanId, whole } from '../../config/shapes/scalars.js';
import { about, listOf, type Shape } from '../../config/shapes/shape.js';
import { Diagnostics, type OtherFile } from '../../config/yaml/diagnostics.js';
import { readYamlFile } from '../../config/yaml/read-file.js';
import { ipv4Text } from '../../wire/address-text.js';
import { PROFILE_FILE } from './profile-keys.js';

/** TRex's client clustering file, `--client_cfg`. */
export interface ClientGroups {
  readonly file: string;
  /** In address order. */
  readonly groups: readonly ClientGroup[];
}

export interface ClientGroup extends AddressRange, GroupLinks {
  readonly location: Location;
}

const side = mapping({
  vlan: about('The VLAN tag', vlanId),
  dst_mac: about('The first destination MAC', macAddress),
  src_mac: about('The first source MAC', macAddress),
  next_hop: about('Gives the destination MAC when dst_mac does not', ipv4Address),
  ipv6_next_hop: about('Gives the destination MAC when dst_mac does not', ipv6Address),
  src_ip: ownAddresses,
  src_ipv6: ownAddresses,
});

const group = mapping(
  {
    ip_start: about("The group's first client", ipv4Address),
    ip_end: about('Its last client', ipv4Address),
    count: about('How many devices, with consecutive MACs', whole(1)),
    initiator: about('For packets that leave by the even port', side),
    responder: about('For packets that leave by the odd port', side),
  },
  ['ip_start', 'ip_end'],
);

const clients = mapping(
  {
    vlan: about('true: every group must have tags. false: none may', flag),
    groups: about('Ranges of clients', listOf(group)),
  },
  ['groups'],
);

type GroupSection = ValueOf<typeof group>;

export const clientsDocument: Shape<ValueOf<typeof clients>> = documentOf(clients);

export const CLIENT_FILE: OtherFile = {
  name: 'a client file, given with --client_cfg',
  schema: clientsDocument.schema,
};

export async function readClientGroups(name: string, notify: Notify): Promise<ClientGroups> {
  const file = findYamlFile(name, notify);
  const diagnostics = new Diagnostics(notify, [PROFILE_FILE, PLATFORM_FILE]);
  const { root } = await readYamlFile(file, 'client file', diagnostics);
  const values = clientsDocument.read(root, 'client file', diagnostics)?.values;
  const groups = (values?.groups ?? []).flatMap((section) => {
    const range = rangeBetween(section, 'ip_start', 'ip_end', diagnostics);
    const sides = [
      readSide(section, 'initiator', values?.vlan, diagnostics),
      readSide(section, 'responder', values?.vlan, diagnostics),
    ] as const;
    return range ? { ...range, count: section.values.count ?? 1, sides, location: section.location } : [];
  });
  forbidOverlaps(groups, (each) => each.location, diagnostics);
  return diagnostics.settle({ file, groups: groups.sort(byFirstAddress) });
}

function readSide(
  owner: GroupSection,
  key: 'initiator' | 'responder',
  wantsTags: boolean | undefined,
  diagnostics: Diagnostics,
): LinkOverride {
  const section = owner.values[key];
  const isTagged = section?.has('vlan') ?? false;
  if (wantsTags !== undefined && wantsTags !== isTagged) {
    const fault = wantsTags
      ? 'has no vlan, but the file says vlan: true; add one'
      : 'has a vlan, but the file says vlan: false; remove it';
    diagnostics.error(section?.at('vlan') ?? owner.location, `${key} ${fault}`);
  }
  if (!section) return { destination: undefined, source: undefined, vlan: undefined };
  const { dst_mac, src_mac, vlan, src_ip = [], src_ipv6 = [] } = section.values;
  const hopKey = section.has('next_hop') ? 'next_hop' : 'ipv6_next_hop';
  const to =
    dst_mac === undefined
      ? viaGateway(hopKey, section.values[hopKey], section.at(hopKey), diagnostics)
      : { destination: dst_mac };
  return { ...to, source: src_mac, vlan, ownAddresses: [...src_ip, ...src_ipv6] };
}

export function findGroup({ groups }: ClientGroups, client: number): ClientGroup | undefined {
  const candidate = groups[countWhile(groups.length, (index) => groups[index].last < client)];
  return candidate?.first <= client ? candidate : undefined;
}

export function requireCoverage(file: ClientGroups, range: AddressRange): void {
  for (let client = range.first; client <= range.last; ) {
    const covering = findGroup(file, client);
    if (!covering) {
      const message = `no group covers the client ${ipv4Text(client)}; extend the groups over all of ${rangeText(range)}`;
      fail('profile', message, { file: file.file });
    }
    client = covering.last + 1;
  }
}
