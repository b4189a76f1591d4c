import { readFileSync } from 'node:fs';
import { DNS, HTTP, inPackage, profileFile, UDP } from './files.js';
import { readCapture } from './frames.js';

export const rowsOf = (...files) =>
  files.flatMap((file) => readFileSync(file, 'utf8').trimEnd().split('\n').slice(1)).sort();
export const packetsOf = async (...files) =>
  (await Promise.all(files.map(readCapture)))
    .flat()
    .map(({ time, port, frame }) => `${time} ${port} ${frame.toString('hex')}`)
    .sort();

export function busyProfile(file) {
  const templates = [
    { name: HTTP, cps: 40, plugin_id: 4 },
    { name: inPackage('cap2/sip_short.pcap'), cps: 30, plugin_id: 2 },
    { name: DNS, cps: 900, dyn_pyload: [{ pkt_id: 0, pyld_offset: 0 }] },
    { name: UDP, cps: 500, limit: 7 },
  ];
  return profileFile(file, templates, {
    duration: 1,
    generator: { distribution: 'random', dual_port_mask: '1.0.0.0' },
  });
}
