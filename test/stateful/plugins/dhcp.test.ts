import { expect, test } from 'vitest';
import { addressBytes, be32, bytes, udpFrame } from '../../../tools/templates/packets.js';
import { dissect } from '../../support/frames.js';
import { fileOf } from '../../support/payloads.js';
import { replay } from '../../support/run.js';
import { testWith, tshark, UNSOUND } from '../../support/tools.js';

const [LEASE, SERVER, OTHER, NONE, ALL] = ['10.1.1.50', '10.1.1.1', '10.9.9.9', '0.0.0.0', '255.255.255.255'];
const MAC = [2, 0, 0, 0, 0, 7];
const option = (code, ...value) => bytes([code, bytes(...value).length], ...value);
const addresses = (code, ...hosts) => option(code, ...hosts.map(addressBytes));

function message(from, to, type, { client = NONE, offered = NONE, next = NONE, relay = NONE, file = [] }, ...options) {
  const isRequest = ![2, 5, 6].includes(type);
  const payload = bytes(
    [isRequest ? 1 : 2, 1, 6, 0],
    be32(7, 0),
    ...[client, offered, next, relay].map(addressBytes),
    MAC,
    Buffer.alloc(74),
    file,
    Buffer.alloc(128 - file.length),
    be32(0x6382_5363),
    option(53, [type]),
    ...options,
    [255],
  );
  const port = (isClients) => (isClients && relay === NONE ? 68 : 67);
  return udpFrame({ address: from, port: port(isRequest) }, { address: to, port: port(!isRequest) }, payload);
}

const ID = option(61, [1], MAC);
const SERVER_ID = addresses(54, SERVER);

testWith('tshark')('every field that names the client or the server follows, and an empty one stays', async () => {
  const { frames } = await replay(
    [
      message(NONE, ALL, 1, {}, ID),
      message(SERVER, LEASE, 2, { offered: LEASE, next: SERVER }, SERVER_ID, addresses(6, OTHER, SERVER)),
      message(NONE, ALL, 3, {}, ID, [0, 0], addresses(50, LEASE), SERVER_ID),
      message(LEASE, SERVER, 8, { client: LEASE }, ID),
      message(SERVER, LEASE, 5, { client: LEASE, next: OTHER }, SERVER_ID),
      message(SERVER, ALL, 6, {}, SERVER_ID),
    ],
    { plugin_id: 5 },
  );
  const fields = ['ip.client', 'ip.your', 'ip.server', 'option.requested_ip_address', 'option.dhcp_server_id'];
  const names = [...fields, 'option.domain_name_server', 'hw.mac_addr'].map((field) => `dhcp.${field}`);
  const [client, server, mac] = ['16.0.0.1', '48.0.0.1', '18:18:10:00:00:01'];
  expect(tshark(fileOf(frames), `not (${UNSOUND})`, names)).toEqual([
    [NONE, NONE, NONE, '', '', '', `${mac},${mac}`],
    [NONE, client, server, '', server, `${OTHER},${server}`, mac],
    [NONE, NONE, NONE, client, server, '', `${mac},${mac}`],
    [client, NONE, NONE, '', '', '', `${mac},${mac}`],
    [client, NONE, OTHER, '', server, '', mac],
    [NONE, NONE, NONE, '', server, '', mac],
  ]);
});

test('a relay, a DUID, routes and options in the file field follow', async () => {
  const exchange = (lease, server, relay, mac) => [
    message(relay, server, 3, { relay }, option(61, [255, 0, 0, 0, 1, 0, 3, 0, 1], mac)),
    message(
      server,
      relay,
      5,
      { relay, offered: lease, file: bytes(addresses(54, server), [255]) },
      option(52, [1]),
      option(121, [24, 10, 1, 1], addressBytes(server), [0], addressBytes(OTHER)),
    ),
  ];
  const { frames } = await replay(exchange(LEASE, SERVER, '10.2.2.2', MAC), { plugin_id: 5 });
  const withoutHardwareAddress = (frame) => dissect(frame).payload.fill(0, 28, 34).toString('hex');
  const expected = exchange('16.0.0.1', '48.0.0.1', '16.0.0.1', [0x18, 0x18, 16, 0, 0, 1]);
  expect(frames.map(withoutHardwareAddress)).toEqual(expected.map(withoutHardwareAddress));
});

test('under -e the offer is the address that it is sent to', async () => {
  const capture = [message(NONE, ALL, 1, {}), message(SERVER, LEASE, 2, { offered: LEASE }, SERVER_ID)];
  const { frames } = await replay(capture, { plugin_id: 5 }, {}, { flip: 'addresses' });
  const { source, destination, payload } = dissect(frames[1]);
  expect([payload.subarray(16, 20).join('.'), payload.subarray(245, 249).join('.')]).toEqual([destination, source]);
  expect(destination).toBe('48.0.0.1');
});

test('--compat v3 edits only the two fields that TRex does', async () => {
  const capture = [message(NONE, ALL, 3, {}, addresses(50, LEASE)), message(SERVER, LEASE, 6, {}, SERVER_ID)];
  const { frames } = await replay(capture, { plugin_id: 5 }, {}, { compat: 'v3' });
  const addressAt = (frame, at) =>
    dissect(frames[frame])
      .payload.subarray(at, at + 4)
      .join('.');
  expect([addressAt(0, 245), addressAt(1, 245), addressAt(1, 16)]).toEqual([LEASE, SERVER, '16.0.0.1']);
});
