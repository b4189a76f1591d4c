// What an ASTF profile may say, and what is said of one that is wrong.
import { existsSync, readFileSync } from 'node:fs';
import { Ajv } from 'ajv';
import { expect, test } from 'vitest';
import { parse, stringify } from 'yaml';
import { jsonSchemas } from '../../src/commands/json-schemas.js';
import { checkProfile, loadProfile } from '../../src/index.js';
import { inPackage, scratch } from '../support/files.js';
import { cli } from '../support/run.js';
import { ASK, astf, delay, EMPTY, POOLS, pool, rx, said, simulateAstf, tx, txMsg, UDP } from './support.js';

const client = (...commands) => astf({ client: commands });
const mapped = (...maps) => astf(maps.map((l7_map) => ({ port: 80, rule: { l7_map } })));
const pools = (...more) => astf({}, { ip_gen_dist_list: [...POOLS, ...more] });
const changed = (change) => {
  const profile = structuredClone(astf({}));
  change(profile);
  return profile;
};

test.each([
  [changed((profile) => delete profile.ip_gen_dist_list), 'ip_gen_dist_list is missing'],
  [changed((profile) => delete profile.ip_gen_dist_list[1].ip_offset), 'pool 1: ip_offset is missing'],
  [astf({ port: '80' }), 'template 0: port: found "80", expected a whole number from 0 to 65535, without quotes'],
  [astf([]), 'templates is empty'],
  [client(), 'program 0: commands is empty'],
  [astf({}, { buf_list: ['YQ==', 'GET /'] }), 'buffer 1: buf_list: found "GET /", expected base64; a buffer of plain'],
  [astf({}, { buf_list: ['YQ==', { size: 9, fill: '*' }] }), 'buffer 1: fill: found "*"'],
  [astf({}, { buf_list: ['YQ==', { text: 'a', base: 'YQ==' }] }), 'buffer 1: found base and text'],
  [astf({}, { buf_list: ['YQ==', { file: 'absent.bin' }] }), 'buffer 1: file: "absent.bin" is not there'],
  [pools(pool('s', '198.19.1', '198.19.1.9')), 'pool 2: ip_start: found "198.19.1"'],
  [client(rx(1), tx(4)), 'program 0, command 1: buf_index: found 4, but the profile has 4 buffers'],
  [astf({ program_index: 2 }), 'template 0: program_index: found 2'],
  [astf({ ip_gen: { dist_client: { index: 1 }, dist_server: { index: 1 } } }), 'index: found pool 1, expected one'],
  [astf({ ip_gen: { dist_client: { index: 0 }, dist_server: { index: 2 } } }), 'template 0: index: found 2'],
  [astf({ tg_id: 2 }, { tg_names: ['one'] }), 'template 0: tg_id: found 2'],
  [client({ name: 'set_template', tg_id: 1 }), 'command 0: tg_id: found 1, expected a group that has a template'],
  [client({ name: 'dealy' }), 'unknown command "dealy"; the nearest is delay'],
  [client({ name: 'constructor' }), 'unknown command "constructor"'],
  [client({ name: 'jmp_cmp', offset: 1, id: 0, cmp_op: 'over', cmp_val: 1 }), 'cmp_op: found "over"'],
  [client({ name: 'jmp_cmp', offset: 1, id: 0, cmp_op: 'lt' }), 'command 0: cmp_val is missing'],
  [pools(pool('s', '198.19.1.1', '198.19.1.9', { distribution: 'zipf' })), 'pool 2: distribution: found "zipf"'],
  [client(txMsg(ASK)), 'tx_msg is for UDP'],
  [astf({ ...UDP, client: [rx(1)] }), 'rx is for TCP'],
  [client(tx(ASK), { name: 'connect' }), 'command 1: connect must be the first'],
  [client({ name: 'nc' }, tx(ASK)), 'command 0: nc must be the last'],
  [astf({ server: [{ name: 'exec_template' }] }), 'program 1, command 0: exec_template is for clients'],
  [changed((profile) => (profile.program_list[1] = { stream: false, commands: UDP.server })), 'the same stream'],
  [changed((profile) => (profile.program_list[0].addon = 'latency')), 'program 0: addon'],
  [client({ name: 'set_var', id: 5, val: 1 }), 'id: found "5", expected a whole number from 0 to 4'],
  [client(tx(ASK), { name: 'jmp_nz', id: 0, offset: -2 }), 'offset: found -2, expected -1 to 1'],
  [client({ name: 'jmp_cmp', offset: 2 }), 'offset: found 2, expected 0 to 1'],
  [client({ name: 'delay_rnd', min_usec: 2, max_usec: 1 }), 'min_usec is above max_usec'],
  [client(delay(-1)), 'usec: found "-1"'],
  [astf({ limit: -1 }), 'limit: found "-1"'],
  [client(tx(EMPTY)), 'buf_index: buffer 3 is empty'],
  [astf(UDP, { buf_list: [{ size: 9196 }, { size: 9195 }] }), /^.*program 0, command 0: buf_index: .* 9,195 in.*$/],
  [astf({ ...UDP, glob_info: { ipv6: { enable: 1 } } }, { buf_list: ['', { size: 9176 }] }), 'at most 9,175'],
  [astf({ cps: undefined }), 'no template has a cps'],
  [astf({ cps: 0 }), 'template 0: cps: found 0'],
  [pools(pool('s', '198.19.1.9', '198.19.1.1')), 'pool 2: ip_start: found 198.19.1.9'],
  [pools(pool('c', '198.18.0.7', '198.18.0.9')), 'pool 2: ip_start: 198.18.0.7-198.18.0.9 overlaps'],
  [astf([{ port: 80 }, { port: 80, rule: { ip_start: '198.19.0.1' } }]), 'template 1: assoc: template 0 serves'],
  [mapped({ offset: [0] }, { offset: [0], value: [97] }), 'template 1: assoc'],
  [mapped({ offset: [0], value: [1] }, { offset: [1], value: [2] }), 'template 1: assoc'],
  [mapped({ offset: [1, 0] }), 'l7_map: the offsets descend'],
  [mapped({ offset: [256] }), 'l7_map.offset: found "256"'],
  [mapped({ offset: [0, 1], value: [1] }), 'l7_map: the values number 1'],
  [mapped({ offset: [3] }), "l7_map: the client's program has no first buffer that reaches offset 3"],
  [astf({}, { s_glob_info: { tcp: { initwnd: 21 } } }), 'tcp.initwnd: found "21"'],
  [astf({}, { c_glob_info: { scheduler: { rampup_sec: 2 } } }), 'scheduler.rampup_sec: found "2"'],
])('faulty profile %# is refused', async (profile, message) => {
  await expect(loadProfile(profile)).rejects.toThrow(message);
});

test('an error names the file, the line and the place, and leaves no output', async () => {
  const file = scratch();
  const text = JSON.stringify(client(tx(ASK), delay('soon')), null, 1);
  const line = text.split('\n').findIndex((each) => each.includes('soon')) + 1;
  const { code, err } = await cli(['-f', file('p.json', text), '-o', file('out.pcap')]);
  expect(err).toContain(`p.json:${line}:14: program 0, command 1: usec: found "soon"`);
  expect([code, existsSync(file('out.pcap'))]).toEqual([2, false]);
});

test('each notice comes once, and check lists what has no effect', async () => {
  const ofStack = { tcp: { no_delay: 1, keepidle: 5, rxbufsize: 42 }, scheduler: { accurate: 1 } };
  const data = astf(
    { cspp: 1, serverInfo: { tcp: { no_delay: 0 }, ipv6: { enable: 1 } } },
    { c_glob_info: ofStack, ip_gen_dist_list: POOLS.map((each) => ({ ...each, distribution: 'rand' })) },
  );
  const { notices, lines } = await checkProfile({ profile: await loadProfile(data) });
  expect(notices.map(({ level, message }) => `${level}: ${message}`)).toEqual([
    expect.stringMatching(/^warning: template 0: unknown key "cspp"/),
    expect.stringMatching(/^note: distribution rand takes the addresses in turn/),
    expect.stringMatching(/^warning: tcp.rxbufsize is below 1024/),
    expect.stringMatching(/^note: ignoring tcp.no_delay, tcp.keepidle and scheduler.accurate,/),
  ]);
  expect(lines.at(-1)).toContain('ipv6 has no effect for a server');
});

test('text that YAML reads in another way than it was meant draws a warning', async () => {
  const buffers = ['QUIT', 'text: HELO\\r\\n', 'text: "HELO\\r\\n"', 'text: "a\\\\n"', '"AAAA"', 'YWJj'];
  const rest = stringify(JSON.parse(JSON.stringify(astf({}, { buf_list: undefined }))));
  const profile = scratch()('p.yaml', `buf_list:\n${buffers.map((each) => `  - ${each}\n`).join('')}${rest}`);
  expect((await checkProfile({ profile })).notices.map(({ message }) => message)).toEqual([
    expect.stringMatching(/^buffer 0: QUIT is read as base64; a buffer of plain text/),
    expect.stringMatching(/^buffer 1: text: .* use double quotes/),
  ]);
});

test('a buffer is base64, text or a file, cut or extended by a fill that starts over', async () => {
  const file = scratch()('body.bin', Buffer.from([0, 255, 13, 10]));
  const buf_list = [
    'YWI=',
    { text: 'é\n', size: 5 },
    { file },
    { base: 'Y3V0', size: 2 },
    { base: '', size: 70_000, fill: 'eHl6' },
  ];
  const { connections, notices } = await simulateAstf(
    { client: [0, 1, 2, 3, 4].map(tx), server: [rx(1)] },
    { buf_list },
  );
  const filled = Array.from({ length: 70_000 }, (_, at) => 120 + ((at % 256) % 3));
  const expected = Buffer.concat(
    ['ab', 'é\n', [0, 1], [0, 255, 13, 10], 'cu', filled].map((part) => Buffer.from(part)),
  );
  expect([said(connections[0], true).equals(expected), notices]).toEqual([true, []]);
});

test('the schema takes the examples, and not a command with the keys of another', () => {
  const isValid = new Ajv({ strict: false }).compile(jsonSchemas()['astf.schema.json']);
  const examples = ['web_dialogue', 'control_and_media'].map((name) =>
    readFileSync(inPackage('astf', `${name}.yaml`), 'utf8'),
  );
  const documented = /```yaml\n([^`]*)/.exec(readFileSync(inPackage('docs/astf.md'), 'utf8'))[1];
  expect([...examples, documented].map((text) => isValid(parse(text)))).toEqual([true, true, true]);
  const isValidWith = (command) => isValid(JSON.parse(JSON.stringify(client(command))));
  expect([delay(1), { name: 'tx', usec: 1 }].map(isValidWith)).toEqual([true, false]);
});
