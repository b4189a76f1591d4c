import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { fixed } from '../../src/base/wording.js';
import { flows, packets, run } from '../../src/index.js';
import { flowIdText, writeFlowId } from '../../src/record/tables/digits.js';
import { csvCell } from '../../src/record/tables/table-style.js';
import { addressText } from '../../src/wire/address-text.js';
import { addressBytes } from '../../tools/templates/packets.js';
import { DNS, inPackage, profileFile, scratch } from '../support/files.js';
import { all, cli, collector } from '../support/run.js';

const lines = (text) => text.trimEnd().split('\n');
const table = async (profile, ...flags) => lines((await cli(['-f', inPackage(`cap2/${profile}.yaml`), ...flags])).out);

describe('--table', () => {
  test('is CSV on a pipe, and in aligned columns on a terminal', async () => {
    expect((await table('dns', '--table', '-')).toSpliced(2, 18)).toEqual([
      'pkt,time,template,fid,flow_pkt_id,client_ip,client_port,server_ip,direction',
      '1,0.010000,0,1,1,16.0.0.1,1024,48.0.0.1,to_server',
      '20,10.020000,0,a,2,16.0.0.10,1024,48.0.0.10,to_client',
    ]);
    const { out } = await cli(['-f', 'dns.yaml', '--table', '-'], { stdout: collector({ isTTY: true }) });
    expect(new Set(lines(out).map((line) => String([...line.matchAll(/\S+/g)].map(({ index }) => index)))).size).toBe(
      1,
    );
  });

  test('is JSON Lines for a .jsonl name, and says what the API says, over many buffers', async () => {
    const options = { profile: inPackage('cap2/dns_and_http.yaml'), multiplier: 700, cores: 2 };
    const file = scratch()('t.jsonl');
    await run({ ...options, table: file });
    const sent = await all(packets(options));
    const expected = sent.map((each) =>
      JSON.stringify([
        each.number,
        Number(each.time.toFixed(6)),
        each.flow,
        each.flowPacket,
        each.clientIp,
        each.clientPort,
        each.serverIp,
      ]),
    );
    const found = lines(readFileSync(file, 'utf8'))
      .map(JSON.parse)
      .map((row) =>
        JSON.stringify([row.pkt, row.time, row.fid, row.flow_pkt_id, row.client_ip, row.client_port, row.server_ip]),
      );
    expect(found).toHaveLength(sent.length);
    expect(found.filter((row, index) => row !== expected[index])).toEqual([]);
  });
});

describe('--flows', () => {
  test('has a row for each conversation, as it is on the wire', async () => {
    expect((await table('dns', '--flows', '-')).slice(0, 2)).toEqual([
      'flow,template,protocol,client_ip,client_port,server_ip,server_port,vlan,start,end,packets,bytes,packets_to_server,bytes_to_server,packets_to_client,bytes_to_client',
      '1,cap2/dns.pcap,udp,16.0.0.1,1024,48.0.0.1,53,,0.010000,0.020000,2,162,1,73,1,89',
    ]);
    expect((await table('vlan_per_template', '--flows', '-', '-e', '--ipv6'))[1]).toContain(
      ',udp,::48.0.0.1,1024,::16.0.0.1,53,10,0.010000,0.030944,2,210,',
    );
    expect(
      (await table('plugin_sip', '--flows', '-', '-d', 0)).slice(1).map((row) => row.split(',').slice(3, 7).join()),
    ).toEqual(['16.0.0.1,1025,48.0.0.1,1025', '16.0.0.1,1024,48.0.0.1,5060']);
  });

  test('counts a repeating flow once, and of a flow that is cut off what was sent', async () => {
    const rows = async (name, options) =>
      (await all(flows({ profile: inPackage(`cap2/${name}.yaml`), ...options }))).map((flow) => flow.packets);
    expect(await rows('imix_limit')).toEqual([11, 10, 10]);
    expect(await rows('plugin_sip', { duration: 0.1, cutOff: true })).toEqual([5]);
    expect((await table('plugin_sip', '-v', 2, '-d', 0.1, '--nc')).slice(-3, -1).map((line) => line.at(-1))).toEqual([
      '1',
      '0',
    ]);
  });

  test("keeps users' text as text", async () => {
    const file = scratch();
    const name = '=cmd|"x",\x1b[2J.pcap';
    file(name, readFileSync(DNS));
    const profile = file(
      'p.yaml',
      readFileSync(inPackage('cap2/dns.yaml'), 'utf8').replace('cap2/dns.pcap', JSON.stringify(name)),
    );
    const { out, err } = await cli(['-f', profile, '--flows', '-', '-v', 2]);
    expect(lines(out)[1]).toContain(`1,"'=cmd|""x"",\\x1b[2J.pcap",udp`);
    expect(err).toContain('=cmd|"x",\\x1b[2J.pcap');
    await cli(['-f', profile, '--flows', file('f.jsonl')]);
    expect(JSON.parse(lines(readFileSync(file('f.jsonl'), 'utf8'))[0])).toMatchObject({ template: name, vlan: null });
    expect(['+1', '-1', '@a', ' =1', 'a;=1', 'a-b'].map(csvCell)).toEqual([
      "'+1",
      "'-1",
      "'@a",
      "' =1",
      `"a;'=1"`,
      'a-b',
    ]);
  });
});

test('--json has the settings, the rates, the peak and the warnings', async () => {
  const profile = profileFile(scratch(), { cps: 1000, server_addr: '1.1.1.1' }, { duration: 2 });
  const summary = JSON.parse((await cli(['-f', profile, '--json', '-', '--limit-ports', 4, '--seed', 9])).out);
  expect(summary).toMatchObject({
    formatVersion: 1,
    seed: 9,
    settings: { duration: 2, ports: 4 },
    peakOpenFlows: 21,
    warnings: [{ location: { file: profile } }],
  });
  expect(summary.templates[0].expected).toEqual({
    flowsPerSecond: 1000,
    packetsPerSecond: 2000,
    bitsPerSecond: 1000 * 162 * 8,
  });
  expect(summary.ports.map(({ expected }) => expected.bitsPerSecond)).toEqual(
    [73, 89, 73, 89].map((length) => 500 * 8 * length),
  );
  for (const { expected, actual } of [...summary.templates, ...summary.ports])
    expect(actual.bitsPerSecond / expected.bitsPerSecond).toBeCloseTo(1, 2);
});

test('numbers and addresses are written as C writes them', () => {
  const text = (write, ...values) => {
    const out = Buffer.alloc(40);
    return out.toString('latin1', 0, write(out, 0, ...values));
  };
  expect([text(writeFlowId, 255, 2 ** 32 + 10), flowIdText(255, 2 ** 32 + 10), flowIdText(0, 2 ** 31)]).toEqual([
    'ff0000010000000a',
    'ff0000010000000a',
    '80000000',
  ]);
  expect([fixed(0.125, 2), fixed(0.375, 2), fixed(2.5, 0), fixed(3.5, 0, 3)]).toEqual(['0.12', '0.38', '2', '  4']);
  const addresses = [
    '::',
    '::1',
    '1::',
    '1:0:2:3:4:5:6:7',
    '1:0:0:2::3',
    '1::2:0:0:3:4',
    '::16.0.0.1',
    '::ffff:1.2.3.4',
    '100.20.3.0',
  ];
  expect(addresses.map((address) => addressText(addressBytes(address)))).toEqual(addresses);
});
