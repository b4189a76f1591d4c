import fc from 'fast-check';
import { expect, test } from 'vitest';
import { BpSimError } from '../../../src/index.js';
import { be16, bytes, CLIENT, udpFrame } from '../../../tools/templates/packets.js';
import { answer, ask, CLIENT_HOST, serverAt } from '../../../tools/templates/tcp-session.js';
import { dissect } from '../../support/frames.js';
import { INVITE, reassemble, sdp, session, sip } from '../../support/payloads.js';
import { replay } from '../../support/run.js';

const OFFER = sdp(CLIENT, 'm=audio 4000 RTP/AVP 0', `a=candidate:1 1 UDP 1 ${CLIENT} 4000 typ host`, 'a=tool:old');
const NAME = '\x03old\x03org\0';
const SAMPLES = [
  [
    'sip',
    5060,
    sip(INVITE, `--b\r\nContent-Length: ${OFFER.length}\r\n\r\n${OFFER}--b--`, 'multipart/mixed;boundary=b'),
  ],
  [
    'rtsp',
    554,
    `$\0\0\x01xSETUP rtsp://${CLIENT}/old RTSP/1.0\r\nTransport: RTP/AVP;client_port=5000-5001;port=6\r\n\r\n`,
  ],
  [
    'http',
    80,
    'POST http://a/ HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nol\r\n2\r\nd.\r\n0\r\n\r\n',
  ],
  ['ftp', 21, 'USER old\r\nPORT 192,0,2,10,192,0\r\nEPRT |1|192.0.2.10|5|\r\n229 (|||21|)\r\n'],
  ['tftp', 53, bytes(be16(1, 0, 1, 1, 0, 0), NAME, be16(5, 1, 0xc00c, 5, 1, 0, 0, 4), '\x01a\xc0\x10')],
  ['dhcp', 67, bytes([1], Buffer.alloc(235), '\x63\x82\x53\x63\x0c\x03old\x34\x01\x03\x79\x05\0abcd\x3d\x02ab\xff')],
];

test('a damaged message is refused with a reason, or comes out in sound packets', async () => {
  const damage = fc.array(fc.tuple(fc.nat(), fc.constantFrom(0, 1, 10, 13, 32, 48, 57, 0xc0, 0xff)), { maxLength: 4 });
  let runs = 0;
  const property = fc.asyncProperty(
    fc.constantFrom(...SAMPLES),
    damage,
    fc.boolean(),
    async ([plugin, port, text], changes, ipv6) => {
      const payload = bytes(text);
      for (const [fromEnd, value] of changes) payload[payload.length - 1 - (fromEnd % payload.length)] = value;
      const capture = [udpFrame(CLIENT_HOST, serverAt(port), payload)];
      if (![53, 67].includes(port)) capture.push(...session(port, [ask(payload), answer(payload)]));
      const keys = { plugin, replace: [{ find: 'old', with: 'new-{flow}' }] };
      const result = await replay(capture, keys, {}, { ipv6 }).catch((error) => error);
      if (result instanceof Error) return void expect(result).toBeInstanceOf(BpSimError);
      runs++;
      reassemble(result.sent);
      const { body } = dissect(result.frames[0]);
      expect(body.readUInt16BE(4)).toBe(body.length);
    },
  );
  await fc.assert(property, { numRuns: Number(process.env.BP_SIM_MUTATIONS ?? 60) });
  expect(runs).toBeGreaterThan(20);
});
