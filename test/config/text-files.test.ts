import { expect, test } from 'vitest';
import { inPackage, profileData, scratch } from '../support/files.js';
import { cli } from '../support/run.js';
import { burst, variable, write } from '../support/streams.js';
import { testWith, tool } from '../support/tools.js';

const DNS = ['-f', inPackage('cap2/dns.yaml'), '-o', '-'];
const PROFILE = ['-o', '-', '-f'];
const STREAMS = [
  burst(4, { name: 'a // b', program: [variable('n', 2, 'inc', 1, 9, { next_var: null }), write('n')] }),
];
const JSON_TEXT = JSON.stringify(STREAMS, null, 2);

async function given(args, content, name = 'file') {
  const { code, err } = await cli([...args, scratch()(name, content)]);
  return { code, lines: err.split('\n').filter((line) => /^(?:error|warning)/.test(line)) };
}

test.each([
  ['before streams', PROFILE, `// exported: today\n${JSON_TEXT}`, ':1:1: '],
  ['behind a value', PROFILE, JSON_TEXT.replace('1000,', '1000, // quick'), ':\\d+:\\d+: '],
  ['before a key', PROFILE, JSON_TEXT.replace('"name"', '/* its\n title */ "name"'), ':\\d+:11: '],
  ['around two keys', PROFILE, JSON_TEXT.replace('"name"', '// "a": 1, "b": 2,\n"name"'), ':\\d+:11: '],
  ['that lacks its comma', PROFILE, JSON_TEXT.replace('"name"', '// "a": 1\n"name"'), ':\\d+:11: '],
  ['at the end', PROFILE, `${JSON_TEXT} // done\n// really`, ':\\d+:3: .*all 2'],
  ['in a stateful profile', PROFILE, `[ // mine\n${JSON.stringify(profileData({}))},]`, ':1:3: '],
  ['in a device file', [...DNS, '--device'], '{"device": [] /* none */}', ':1:15: '],
  ['in a platform file', [...DNS, '--cfg'], '/* lab */ [{"port_limit": 2}]', ':1:1: '],
  ['in a result', ['trend'], '[1, 2,\n// an outlier\n9]', ':2:1: '],
  ['in YAML', PROFILE, '// mine\n- duration: 1\n  cap_info: []\n', ':1:1: '],
])('a comment of JavaScript %s is one error', async (_, args, content, place) => {
  expect(await given(args, content)).toEqual({ code: 2, lines: [expect.stringMatching(place)] });
  expect((await given(args, content)).lines[0]).toContain('found a comment');
});

test('entries that are commented out are passed over with a warning, as in release 1.1.0', async () => {
  const text = '{"device": [{"router": {\n  // "mtu": [68, 69],\n  "mtu": 1500,\n  // "icmp": true\n}}]}';
  const lines = [':2:3: .*mtu.* is ignored', ':4:3: .*icmp.* is ignored'].map((line) => expect.stringMatching(line));
  expect(await given([...DNS, '--device'], text)).toEqual({ code: 0, lines });
});

test('slashes within values are no comments', async () => {
  expect(await given(PROFILE, JSON_TEXT)).toEqual({ code: 0, lines: [] });
  expect(await given(PROFILE, JSON_TEXT.replace('"a // b"', 'http://a/*/b'))).toEqual({ code: 0, lines: [] });
});

const printed = (data) => JSON.stringify(data).replaceAll('"', "'").replaceAll(':', ': ').replaceAll('null', 'None');

test.each([
  ['None', printed(STREAMS)],
  ["b'", printed([burst(4)]).replace("'binary': ", '$&b')],
  ["u'", printed([burst(4)]).replaceAll(/'\w+':/g, 'u$&')],
  ['OrderedDict', "[OrderedDict([('packet', {'binary': 'AAAA'})])]"],
])('an export that Python printed, with %s, is told so', async (word, content) => {
  const cause = `:1:${content.indexOf(word) + 1}: found Python's ${word}, so this is a value as Python prints it`;
  const { code, lines } = await given(PROFILE, content);
  expect([code, lines.filter((line) => line.startsWith('error'))]).toEqual([2, [expect.stringContaining(cause)]]);
});

test('a printed export that is sound YAML runs, and its own mistakes are named', async () => {
  expect(await given(PROFILE, printed([burst(4, { name: null })]))).toEqual({ code: 0, lines: [] });
  expect((await given(PROFILE, printed([burst(4, { name: 'None', isg: 'soon' })]))).lines[0]).toContain('isg');
});

testWith('python3')('the advice for a Python profile gives a file that runs', async () => {
  const { lines } = await given(PROFILE, 'from trex_stl_lib.api import *\n', 'profile.py');
  const file = scratch();
  // As in TRex, to_json returns lists and dictionaries.
  const library = `
import os; os.chdir(${JSON.stringify(file())})
class STLProfile:
    load_py = staticmethod(lambda name: STLProfile())
    to_json = lambda self: ${printed(STREAMS)}
`;
  tool('python3', '-c', library + /in Python with (.*), and run FILE\.json/.exec(lines[0])[1]);
  expect(await cli([...PROFILE, file('FILE.json')])).toMatchObject({ code: 0 });
});

test.each([
  ['a profile', PROFILE, profileData({ replace: [{ find: 'example', with: 'münchen' }] })],
  [
    'a list of values',
    PROFILE,
    profileData({ replace: [{ find: 'example', with: '{a}' }] }, { values: { a: ['münchen'] } }),
  ],
  ['a stream profile', PROFILE, [burst(4, { name: 'münchen' })]],
  [
    'a device file',
    [...DNS, '--device'],
    { device: [{ link: { rate: '1mbit', classes: [{ name: 'münchen', dscp: 'ef' }] } }] },
  ],
  ['a platform file', [...DNS, '--cfg'], [{ port_limit: 2, münchen: 1 }]],
  [
    'a client file',
    [...DNS, '--client_cfg'],
    { groups: [{ ip_start: '16.0.0.0', ip_end: '16.0.255.255' }], münchen: 1 },
  ],
  ['a result', ['trend'], [{ unit: 'münchen', ndr: { throughput: 1 } }]],
])('%s in a legacy code page gets one warning', async (_, args, data) => {
  const warnings = async (encoding) =>
    (await given(args, Buffer.from(JSON.stringify(data), encoding))).lines.filter((line) => line.includes('not UTF-8'));
  expect(await warnings('latin1')).toEqual([expect.stringMatching(/^warning: .*file:1:\d+: .*ü.* may be misread/)]);
  expect(await warnings('utf8')).toEqual([]);
});

test('a legacy code page is harmless in a comment', async () => {
  expect(await given(PROFILE, Buffer.from(`# münchen\n${JSON_TEXT}`, 'latin1'))).toEqual({ code: 0, lines: [] });
});
