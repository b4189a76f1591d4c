import { readFileSync } from 'node:fs';
import { expect } from 'vitest';
import { run } from '../../src/index.js';
import { inPackage, scratch } from '../support/files.js';
import { cli, shell } from '../support/run.js';
import { BAD_CHECKSUM, testWith, tool, tshark, UNSOUND } from '../support/tools.js';

const test = testWith('tshark');
const SFR = inPackage('avl/sfr_delay_10_1g.yaml');

test.each(['erf', 'pcap', 'pcap-ns', 'pcapng'])('%s has no bad checksum and no malformed packet', async (format) => {
  const output = scratch()('out');
  await run({ profile: inPackage('cap2/dns_and_http.yaml'), output, format });
  expect(tshark(output, UNSOUND)).toEqual([]);
  const verified = tshark(output, 'tcp.checksum.status == 1 or udp.checksum.status == 1', ['frame.time_epoch']);
  expect([verified.length, Number(verified[1])]).toEqual([94, 0.030944]);
});

// BP_SIM_TREX_DIR names a folder with TRex's own avl/, to hold its mix to the same standard.
const mixes = [
  SFR,
  ...(process.env.BP_SIM_TREX_DIR ? [`${process.env.BP_SIM_TREX_DIR}/avl/sfr_delay_10_1g.yaml`] : []),
];

test.each(
  mixes.flatMap((profile) => [
    [profile, ''],
    [profile, '--ipv6'],
  ]),
)('%s %s is as sound as its templates, and its RTP is linked', async (profile, flag) => {
  const file = scratch();
  const folder = profile.replace(/avl\/[^/]*$/, '');
  expect(shell(`node "$BP" -f "${profile}" ${flag} -o ${file('out.pcapng')} --annotate`, { cwd: folder }).code).toBe(0);
  const templateOf = ([comment]) => comment.split('template=')[1];
  const faults =
    '_ws.malformed or tcp.analysis.lost_segment or tcp.analysis.retransmission or tcp.analysis.ack_lost_segment';
  // Each pass of tshark takes seconds, so one gives the fields for all checks.
  const [faultFields, statusFields] = [faults.split(' or '), BAD_CHECKSUM.replaceAll(' == 0', '').split(' or ')];
  const fields = ['frame.comment', 'rtp.setup-frame', 'frame.protocols', ...faultFields, ...statusFields];
  const rows = tshark(file('out.pcapng'), 'frame', fields);
  const statuses = rows.flatMap((row) => row.slice(-statusFields.length).join(',').split(','));
  expect([statuses.includes('1'), statuses.includes('0')]).toEqual([true, false]);

  const found = rows.filter((row) => row.slice(3, -statusFields.length).some(Boolean));
  for (const [comment] of new Map(found.map((row) => [templateOf(row), row])).values()) {
    const inFlow = found.filter((row) => row[0] === comment);
    expect(inFlow.length, comment).toBeLessThanOrEqual(tshark(folder + templateOf([comment]), faults).length);
  }

  const has = (row, protocol) => row?.[2].split(':').includes(protocol);
  const media = rows.filter((row) => has(row, 'udp') && !has(row, 'sip') && row[0].includes('_full'));
  const signallingOf = (setup) => [rows[setup - 1]].find((row) => has(row, 'sip') || has(row, 'rtsp'))?.[0];
  expect(new Set(media.map(templateOf)).size).toBe(3);
  expect(media.filter(([comment, setup]) => signallingOf(setup) !== comment).slice(0, 3)).toEqual([]);
});

test("the flow table agrees with tshark's conversation statistics for the SFR mix", async () => {
  const file = scratch();
  await run({ profile: SFR, output: file('out.pcap'), flows: file('flows.jsonl') });
  const rows = readFileSync(file('flows.jsonl'), 'utf8')
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
  const ours = new Map();
  for (const row of rows) {
    const [client, server] = [`${row.client_ip}:${row.client_port}`, `${row.server_ip}:${row.server_port}`];
    if (row.packets_to_server)
      ours.set(`${row.protocol} ${client} ${server}`, [row.packets_to_server, row.bytes_to_server]);
    if (row.packets_to_client)
      ours.set(`${row.protocol} ${server} ${client}`, [row.packets_to_client, row.bytes_to_client]);
  }

  // The statistics round large sizes to kB, so exact bytes come from the frames.
  const exact = new Map();
  const fields = ['ip.src', 'ip.dst', 'tcp.srcport', 'tcp.dstport', 'udp.srcport', 'udp.dstport', 'frame.len'];
  for (const [source, destination, tcpFrom, tcpTo, udpFrom, udpTo, length] of tshark(file('out.pcap'), 'ip', fields)) {
    const key = `${tcpFrom ? 'tcp' : 'udp'} ${source}:${tcpFrom || udpFrom} ${destination}:${tcpTo || udpTo}`;
    const [packets, bytes] = exact.get(key) ?? [0, 0];
    exact.set(key, [packets + 1, bytes + Number(length)]);
  }
  expect(ours).toEqual(exact);

  // Wireshark lists the two directions of a call's RTP apart, so the comparison goes by direction.
  const listed = new Map();
  for (const protocol of ['tcp', 'udp']) {
    const text = tool('tshark', '-nqr', file('out.pcap'), '-z', `conv,${protocol}`).replaceAll(',', '');
    for (const [, a, b, ...cells] of text.matchAll(/^(\S+) +<-> (\S+) +(\d+) (\d+) (\w+) +(\d+) (\d+) (\w+)/gm)) {
      for (const [ends, [packets, size, unit]] of [
        [`${b} ${a}`, cells],
        [`${a} ${b}`, cells.slice(3)],
      ]) {
        if (packets > 0) listed.set(`${protocol} ${ends}`, { packets: Number(packets), size: Number(size), unit });
      }
    }
  }
  expect([...listed.keys()].sort()).toEqual([...ours.keys()].sort());
  for (const [key, { packets, size, unit }] of listed) {
    const [ourPackets, ourBytes] = ours.get(key);
    expect([ourPackets, Math.floor(ourBytes / { bytes: 1, kB: 1000 }[unit])]).toEqual([packets, size]);
  }
});

test('--annotate lets Wireshark filter by flow, and pcapng names its ports', async () => {
  const output = scratch()('out.pcapng');
  await cli(['-f', inPackage('cap2/dns.yaml'), '-o', output, '--annotate']);
  expect(
    tshark(output, 'frame.comment contains "flow=a "', ['frame.number', 'frame.interface_name', 'frame.comment']),
  ).toEqual([
    ['19', 'port 0', 'flow=a template=cap2/dns.pcap'],
    ['20', 'port 1', 'flow=a template=cap2/dns.pcap'],
  ]);
});

test('a capture can be piped into tshark', () => {
  const { out, err } = shell('node "$BP" -f dns.yaml -o - --pcap | tshark -r -');
  expect(out.match(/Standard query/g)).toHaveLength(20);
  expect(err).toContain('20 packets, 10 flows');
});
