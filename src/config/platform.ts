import { fail, type Location, type Notify } from '../base/errors.js';
import { LIMITS } from '../base/limits.js';
import { findYamlFile } from './find-file.js';
import { type LinkOverride, ownAddresses, viaGateway } from './link-override.js';
import { ipAddress, macAddress } from './shapes/addresses.js';
import { documentOf, hasTopKey, mapping, type ValueOf } from './shapes/mapping.js';
import { vlanId, whole } from './shapes/scalars.js';
import { about, ignored, listOf, type Shape } from './shapes/shape.js';
import { Diagnostics, type OtherFile } from './yaml/diagnostics.js';
import { readYamlFile } from './yaml/read-file.js';

/** What bp-sim uses of TRex's platform file, `--cfg`. */
export interface Platform {
  readonly file: string;
  readonly ports: number | undefined;
  readonly threadsPerPair: number | undefined;
  readonly portLinks: readonly LinkOverride[];
  readonly dummyPorts: readonly DummyPort[];
}

/** An interface named `dummy`, which only completes a pair. */
export interface DummyPort {
  readonly port: number;
  readonly location: Location;
}

const hardware: Shape<true> = ignored('it concerns hardware');
const labels: Shape<true> = ignored('MPLS labels are not written');

/** Gives the place of a dummy, and false for any other. */
const portInterface: Shape<Location | false> = {
  expected: 'a PCI address, a name or dummy',
  schema: { description: 'Nothing is sent on one that is named dummy. Other names concern hardware' },
  read: (node, key, diagnostics) =>
    node.kind === 'scalar' && node.text.trim() === 'dummy'
      ? node.location
      : hardware.read(node, key, diagnostics) && false,
};

const HARDWARE_KEYS: readonly string[] = [
  ...['version', 'prefix', 'platform', 'memory', 'new_memory', 'limit_memory', 'port_bandwidth_gb', 'port_mtu'],
  ...['enable_zmq_pub', 'zmq_pub_port', 'zmq_rpc_port', 'telnet_port', 'low_end', 'low_end_core', 'services_core'],
  ...['stack', 'rx_desc', 'tx_desc', 'ext_dpdk_opt', 'dpdk_devargs', 'interfaces_vdevs', 'interface_mask', 'tw'],
  ...['port_speed', 'ezqm_ch_port'],
];

const portInfo = mapping({
  dest_mac: about('The destination MAC of packets that leave by this port', macAddress),
  src_mac: about('Their source MAC', macAddress),
  vlan: about('Their VLAN tag', vlanId),
  default_gw: about('Gives the destination MAC when dest_mac does not', ipAddress),
  ip: ownAddresses,
  mask: ignored('a port sends all to its gateway'),
  mpls: labels,
  eompls: labels,
});

const platform = mapping({
  port_limit: about('How many ports', whole(2, 2 * LIMITS.threads)),
  interfaces: about('Their number is the number of ports, unless port_limit is set', listOf(portInterface)),
  c: about('Threads for each port pair', whole(1, LIMITS.threads)),
  port_info: about('One entry for each port', listOf(portInfo)),
  ...(Object.fromEntries(HARDWARE_KEYS.map((key) => [key, hardware])) as object),
});

export const platformDocument: Shape<ValueOf<typeof platform>> = documentOf(platform);

export const PLATFORM_FILE: OtherFile = { name: 'a platform file, given with --cfg', schema: platformDocument.schema };

export async function readPlatformFile(
  name: string,
  notify: Notify,
  otherFiles?: readonly OtherFile[],
): Promise<Platform> {
  const file = findYamlFile(name, notify);
  const diagnostics = new Diagnostics(notify, otherFiles);
  const { root } = await readYamlFile(file, 'platform file', diagnostics);
  if (hasTopKey(root, ['cap_info', 'groups'])) {
    fail(
      'profile',
      'this is not a platform file; give a profile with -f and a client file with --client_cfg',
      root.location,
    );
  }
  const section = platformDocument.read(root, 'platform file', diagnostics);
  const ports = section?.values.port_limit ?? section?.values.interfaces?.length;
  if (section && ports !== undefined && (ports === 0 || ports % 2 === 1)) {
    const key = section.has('port_limit') ? 'port_limit' : 'interfaces';
    diagnostics.error(
      section.at(key),
      `${key}: found ${ports}, expected an even number of ports, since they come in pairs`,
    );
  }
  const portLinks = (section?.values.port_info ?? []).map((port) => ({
    ...(port.values.dest_mac === undefined
      ? viaGateway('default_gw', port.values.default_gw, port.at('default_gw'), diagnostics)
      : { destination: port.values.dest_mac }),
    ownAddresses: port.values.ip,
    source: port.values.src_mac,
    // TRex writes 0 for a port without a tag.
    vlan: port.values.vlan || undefined,
  }));
  const labelled = section?.values.port_info?.find((port) => port.has('mpls') || port.has('eompls'));
  if (labelled) {
    const location = labelled.at(labelled.has('mpls') ? 'mpls' : 'eompls');
    diagnostics.note(location, 'MPLS labels are not written, so mpls and eompls leave the frames as they are');
  }
  const dummyPorts = (section?.values.interfaces ?? []).flatMap((location, port) =>
    location ? [{ port, location }] : [],
  );
  return diagnostics.settle({ file, ports, threadsPerPair: section?.values.c, dummyPorts, portLinks });
}
