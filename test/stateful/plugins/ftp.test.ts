import { describe, expect, test } from 'vitest';
import { CLIENT, SERVER, udpFrame } from '../../../tools/templates/packets.js';
import { answer, ask, CLIENT_HOST, serverAt } from '../../../tools/templates/tcp-session.js';
import { dissect } from '../../support/frames.js';
import { connection, fileOf, reassemble } from '../../support/payloads.js';
import { replay } from '../../support/run.js';
import { testWith, tshark, UNSOUND } from '../../support/tools.js';

const at = (address, port) => ({ address, port });
/** One after another: tshark mixes up active transfers that are open at once between two hosts. */
const FLOWS = [{ cps: 10 }, { duration: 0.35, generator: { clients_end: '16.0.0.2', servers_end: '48.0.0.1' } }];

/** A control connection with one command and its reply for each transfer, which follows them. */
function ftp(transfers, client = CLIENT_HOST, server = serverAt(21)) {
  const turns = transfers.flatMap(([command, reply]) => [ask(`${command}\r\n`), answer(`${reply}\r\n`)]);
  const control = connection(client, server, [answer('220 Ready\r\n'), ...turns]);
  const data = transfers.flatMap(([, , opener, listener, content = 'content'], index) => [
    ...control.slice(4 + 2 * index, 6 + 2 * index),
    ...(opener ? connection(opener, listener, [answer(content)]) : []),
  ]);
  return [...control.slice(0, 4), ...data, ...control.slice(-3)];
}

const EVERY_FORM = ftp([
  ['PASV', '227 Entering Passive Mode (198,51,100,20,156,64).', at(CLIENT, 50_001), serverAt(40_000)],
  ['PORT 192,0,2,10,195,82', '200 Fine', serverAt(20), at(CLIENT, 50_002)],
  ['EPSV', '229 Extended (|||40001|)', at(CLIENT, 50_003), serverAt(40_001)],
  [`EPRT |1|${CLIENT}|50004|`, '200 Fine', serverAt(20), at(CLIENT, 50_004)],
]);
const controlText = (sent) => reassemble(sent.filter(({ frame }) => dissect(frame).ports.includes(21)));
const openings = (frames) =>
  frames
    .map((frame) => dissect(frame))
    .filter(({ body }) => body[13] === 2)
    .map(({ source, ports }) => `${source} ${ports}`);

describe('FTP', () => {
  test('each form announces the port that its connection has', async () => {
    const { sent, frames } = await replay(EVERY_FORM, { plugin: 'ftp' });
    expect(controlText(sent)).toEqual([
      'PASV\r\nPORT 16,0,0,1,4,2\r\nEPSV\r\nEPRT |1|16.0.0.1|1028|\r\n',
      '220 Ready\r\n227 Entering Passive Mode (48,0,0,1,4,1).\r\n200 Fine\r\n229 Extended (|||1027|)\r\n200 Fine\r\n',
    ]);
    expect(openings(frames).slice(1)).toEqual([
      '16.0.0.1 1025,1025',
      '48.0.0.1 20,1026',
      '16.0.0.1 1027,1027',
      '48.0.0.1 20,1028',
    ]);
  });

  test('--ipv6 turns every form into an extended one', async () => {
    const { sent } = await replay(EVERY_FORM, { plugin: 'ftp' }, { src_ipv6: '2001:db8::' }, { ipv6: true });
    expect(controlText(sent)).toEqual([
      'EPSV\r\nEPRT |2|2001:db8::1000:1|1026|\r\nEPSV\r\nEPRT |2|2001:db8::1000:1|1028|\r\n',
      '220 Ready\r\n229 Entering Extended Passive Mode (|||1025|)\r\n200 Fine\r\n229 Extended (|||1027|)\r\n200 Fine\r\n',
    ]);
  });

  testWith('tshark')('tshark links every data connection of every flow to its control connection', async () => {
    const [client, server] = ['2001:db8::1', '2001:db8::2'];
    const native = ftp(
      [
        ['EPSV', '229 Extended (|||40001|)', at(client, 50_003), at(server, 40_001)],
        [`EPRT |2|${client}|50004|`, '200 Fine', at(server, 20), at(client, 50_004)],
      ],
      at(client, 50_000),
      at(server, 21),
    );
    const runs = [
      await replay(EVERY_FORM, { plugin: 'ftp', ...FLOWS[0] }, FLOWS[1]),
      await replay(EVERY_FORM, { plugin: 'ftp', ...FLOWS[0] }, FLOWS[1], { ipv6: true }),
      await replay(native, { plugin: 'ftp', ...FLOWS[0] }, FLOWS[1]),
    ];
    const sent = runs.flatMap((run, index) => run.sent.map((packet) => ({ ...packet, id: `${index} ${packet.flow}` })));
    const file = fileOf(sent.map(({ frame }) => frame));
    const rows = tshark(file, `ftp-data or ${UNSOUND}`, ['frame.number', 'ftp-data.setup-frame']);
    expect(rows).toHaveLength(sent.filter(({ frame }) => frame.includes('content')).length);
    expect(rows.length).toBeGreaterThanOrEqual(30);
    for (const [number, parent] of rows) expect(sent[parent - 1].id).toBe(sent[number - 1].id);
  });

  test('NAT, a reused port, an unused offer, and a file that looks like FTP', async () => {
    const log = 'PORT 192,0,2,10,1,1\r\n';
    const passive = '227 =10,0,0,5,156,64';
    const { sent, frames } = await replay(
      ftp([
        ['PASV', '227 =10,0,0,5,156,65'],
        ['PASV', passive, at(CLIENT, 50_001), serverAt(40_000), log],
        ['PASV', passive, at(CLIENT, 50_002), serverAt(40_000)],
      ]),
      { plugin: 'ftp' },
    );
    expect(controlText(sent)[1].match(/=.*/g)).toEqual(['=48,0,0,1,156,65', '=48,0,0,1,4,1', '=48,0,0,1,4,2']);
    expect(openings(frames).slice(1)).toEqual(['16.0.0.1 1025,1025', '16.0.0.1 1026,1026']);
    expect(frames.filter((frame) => frame.includes(log))).toHaveLength(1);
  });

  test('a command may be in small letters, and have another delimiter', async () => {
    const capture = ftp([[`eprt !1!${CLIENT}!50004!`, '200 Fine', serverAt(33_000), at(CLIENT, 50_004)]]);
    expect(controlText((await replay(capture, { plugin: 'ftp' })).sent)[0]).toBe('eprt !1!16.0.0.1!1025!\r\n');
  });

  test('with keep_src_port only the addresses follow', async () => {
    const { sent } = await replay(EVERY_FORM, { plugin: 'ftp', keep_src_port: true });
    expect(controlText(sent).join()).toMatch(/PORT 16,0,0,1,195,82.*\|50004\|.*\(48,0,0,1,156,64\).*\|40001\|/s);
  });
});

describe('TFTP', () => {
  const transfer = (port, server, operation) => [
    udpFrame(at(CLIENT, port), serverAt(69), `\0${operation}file\0octet\0`),
    udpFrame(server, at(CLIENT, port), operation === '\x01' ? '\0\x03\0\x01data' : '\0\x04\0\0'),
    udpFrame(at(CLIENT, port), server, operation === '\x01' ? '\0\x04\0\x01' : '\0\x03\0\x01data'),
  ];

  testWith('tshark')('a transfer has the port of its request, whichever host answers', async () => {
    const capture = [
      ...transfer(50_000, at(SERVER, 40_000), '\x01'),
      ...transfer(50_001, at('203.0.113.1', 5), '\x02'),
    ];
    const { frames } = await replay(capture, { plugin: 'tftp' });
    expect(tshark(fileOf(frames), 'tftp', ['ip.src', 'udp.port', 'tftp.opcode']).map(String)).toEqual([
      '16.0.0.1,1024,69,1',
      '48.0.0.1,40000,1024,3',
      '16.0.0.1,1024,40000,4',
      '16.0.0.1,1025,69,2',
      '48.0.0.1,5,1025,4',
      '16.0.0.1,1025,5,3',
    ]);
  });

  test.each(['ftp', 'tftp'])('the plugin %s links both protocols in one template', async (plugin) => {
    const capture = [...transfer(50_000, at(SERVER, 40_000), '\x01'), ...EVERY_FORM];
    const { sent, frames, notices } = await replay(capture, { plugin });
    expect(frames.slice(0, 3).map((frame) => String(dissect(frame).ports))).toEqual([
      '1024,69',
      '40000,1024',
      '1024,40000',
    ]);
    expect(controlText(sent).join()).toMatch(/PORT 16,0,0,1,4,3.*\(48,0,0,1,4,2\)/s);
    expect(openings(frames.slice(3)).slice(1, 3)).toEqual(['16.0.0.1 1026,1026', '48.0.0.1 20,1027']);
    expect(notices).toEqual([]);
  });
});

test.each(['ftp', 'tftp'])('the plugin %s says when it has nothing to do', async (plugin) => {
  const { notices } = await replay([udpFrame(CLIENT_HOST, serverAt(9), 'x')], { plugin });
  expect(notices).toEqual([expect.stringMatching(/FTP plugin has no effect/)]);
});
