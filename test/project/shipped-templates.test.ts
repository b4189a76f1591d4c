import { readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { shippedTemplates } from '../../tools/templates/catalogue.js';
import { inPackage } from '../support/files.js';
import { readCapture } from '../support/frames.js';
import { cli } from '../support/run.js';
import { testWith, tshark, UNSOUND } from '../support/tools.js';

test('the committed templates are what the script makes', () => {
  const made = shippedTemplates();
  const committed = ['cap2', 'avl'].flatMap((folder) =>
    readdirSync(inPackage(folder)).map((name) => `${folder}/${name}`),
  );
  expect(committed.filter((path) => !path.endsWith('.yaml')).sort()).toEqual([...made.keys()].sort());
  for (const [path, content] of made) expect(readFileSync(inPackage(path)).equals(content), path).toBe(true);
});

test('the DNS template has frames of 73 and 89 bytes, 20.944 ms apart', async () => {
  const records = await readCapture(inPackage('cap2/dns.pcap'));
  expect(records.map(({ frame, nanoseconds }) => [frame.length, nanoseconds])).toEqual([
    [73, 0],
    [89, 20_944_000],
  ]);
});

test("the SFR mix adds up to the manual's figures", async () => {
  const { out } = await cli(['-f', inPackage('avl/sfr_delay_10_1g.yaml'), '-v', 1]);
  const sum = out.split('\n').find((line) => line.includes(' sum '));
  expect(sum.split(',').slice(2).map(Number)).toEqual([
    4083.86, 93928.84, 8580, 6413941, 0, 997.28, 124.66, 2966, 215136, 12, 0, 23,
  ]);
  expect(out).toMatch(/ Memory usage\n size_64 {8}: \d+\n(.*\n){5} Total {4}: +8\.\d\d Mbytes {2}\d+% util\n$/);
});

testWith('tshark').each(
  Object.entries({
    http_get_0: 'http.response',
    http_post_0: 'http.request.method == "POST"',
    https_0: 'tls.handshake.type == 2',
    http_browsing_0: 'http.response',
    exchange_0: 'dcerpc.pkt_type == 2',
    mail_pop_1: 'pop.request',
    oracle_0: 'tns.type == 2',
    rtp_160k_full: 'rtp.setup-method == "RTSP"',
    rtp_250k_full: 'rtp.setup-method == "RTSP"',
    smtp_2: 'imf',
    video_call_0: 'udp and data',
    sip_video_call_full: 'rtp.setup-method == "SDP"',
    citrix_0: 'tcp.port == 1494 and data',
    dns_0: 'dns.a',
  }),
)('Wireshark finds %s sound, and with %s', (name, filter) => {
  const found = tshark(inPackage(`avl/delay_10_${name}.pcap`), `(${filter}) or ${UNSOUND}`, ['_ws.expert.severity']);
  expect(found.length).toBeGreaterThan(0);
  const warning = 0x60_0000;
  expect(found.filter(([severities]) => severities.split(',').some((severity) => Number(severity) >= warning))).toEqual(
    [],
  );
});
