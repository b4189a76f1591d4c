import { readdirSync, readFileSync } from 'node:fs';
import Ajv from 'ajv';
import { describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import { jsonSchemas } from '../../../src/commands/json-schemas.js';
import { BpSimError, loadProfile } from '../../../src/index.js';
import { DNS, inPackage, profileData, scratch } from '../../support/files.js';
import { cli, shell } from '../../support/run.js';

// Without the gaps that only a real TRex needs, so that the cases can add their own.
const ORIGINAL = readFileSync(inPackage('cap2/dns_one_server.yaml'), 'utf8').replace(/ +(ipg|rtt|w): .*\n/g, '');
const quotedValues = (open, close) => ORIGINAL.replace(/: (seq|[\d.]{7,}|cap2\S+)$/gm, `: ${open}$1${close}`);
const utf32 = (text) => Buffer.from(new Uint32Array([...text].map((character) => character.codePointAt(0))).buffer);
const runText = (content, ...flags) => cli(['-f', scratch()('p.yaml', content), '-o', '-', ...flags]);

describe('a profile as people save and paste it', () => {
  test.each(
    Object.entries({
      'with a byte-order mark and CRLF': `\ufeff${ORIGINAL.replaceAll('\n', '\r\n')}`,
      'with CR and Ctrl-Z': `${ORIGINAL.replaceAll('\n', '\r')}\x1a`,
      'in UTF-16LE': Buffer.from(`\ufeff# é\n${ORIGINAL}`, 'utf16le'),
      'in UTF-16BE without a mark': Buffer.from(ORIGINAL, 'utf16le').swap16(),
      'in UTF-32': utf32(`\ufeff${ORIGINAL}`),
      'in Windows-1252 with its curly quotes': Buffer.from(
        `# d\xe9bit \x85\n${quotedValues('\x93', '\x94')}`,
        'latin1',
      ),
      'with a Shift JIS comment': Buffer.from(`# \x83\x65\x83\x58\x83\x67\x95\x5c\n${ORIGINAL}`, 'latin1'),
      'with curly double quotes': quotedValues('“', '”'),
      'with curly single quotes': quotedValues('‘', '’'),
      'with no-break and zero-width spaces': ORIGINAL.replaceAll(' ', '\u00a0').replace('cps', '\u200bcps'),
      'with dashes for hyphens': ORIGINAL.replaceAll('- ', '– '),
      'with Yes, TRUE and SEQ': ORIGINAL.replace('true', 'Yes').replace('true', 'TRUE').replace('seq', 'SEQ'),
      'with other spellings of numbers': ORIGINAL.replace('cps: 1', 'cps: +1.0e0').replace(
        'duration: 10',
        'duration: 0xA',
      ),
      'with a backslash': ORIGINAL.replace('cap2/', 'cap2\\'),
      'with a quoted Windows path': ORIGINAL.replace('cap2/dns.pcap', '"C:\\new\\trex\\cap2\\dns.pcap"'),
      'as a bare mapping between document marks': `---\n${ORIGINAL.replace(/^[- ] /gm, '')}...\n`,
      'within Markdown fences': `\`\`\`yaml\n${ORIGINAL}\`\`\`\n`,
      'with tabs after colons': ORIGINAL.replaceAll(': ', ':\t'),
      'as JSON': JSON.stringify(parse(ORIGINAL), null, '\t'),
      'with anchors and merge keys': ORIGINAL.replace(
        '  cap_info:',
        '  mac: &base { cps: 5, w: &one 1 }\n  cap_info:',
      ).replace('cps: 1', 'cps: *one\n      <<: *base'),
    }),
  )('%s gives the same capture', async (_, content) => {
    const [variant, original] = [await runText(content), await runText(ORIGINAL)];
    expect(variant.err).not.toMatch(/error|warning/);
    expect(variant.bytes.equals(original.bytes)).toBe(true);
  });

  test('platform and client files are read the same way', async () => {
    const file = scratch();
    const resaved = (name) =>
      file(
        name,
        Buffer.from(
          `\ufeff${readFileSync(inPackage(`cap2/${name}`), 'utf8')
            .replace(/"(.*?)"/g, '“$1”')
            .replaceAll('\n', '\r\n')}`,
          'utf16le',
        ),
      );
    for (const [flag, name] of [
      ['--cfg', 'platform_four_ports.yaml'],
      ['--client_cfg', 'clients_two_groups.yaml'],
    ]) {
      const [variant, original] = await Promise.all(
        [resaved(name), name].map((path) => cli(['-f', 'dns.yaml', flag, path, '-o', '-'])),
      );
      expect([variant.code, variant.bytes.equals(original.bytes)]).toEqual([0, true]);
    }
  });

  test.each([
    ['cps: 1', 'cps: 1,500', /p.yaml:13:12: cps: found "1,500", expected .*a comma/],
    ['cps: 1', 'cps: 10k', /without a unit/],
    ['cps: 1', 'cps: 1   <2>', /footnote/],
    ['cps: 1', 'cps: -1', /cps: found "-1", expected a number of flows a second, 0 or more/],
    ['cps: 1', 'cps 1', /p.yaml:13:7: cps: found no plain colon/],
    ['name: ', 'name: "', /p.yaml:12:13: the quote " is not closed/],
    ['cps: 1', 'cps:1', /p.yaml:13:7: cps: found no space after the colon/],
    ['cps: 1', 'cps: 1\n      vlan: { client: 1,500 }', /found "500" after a comma/],
    ['cps: 1', 'cps: 1\n      client_pool: lab', /p.yaml:14:20: client_pool: found "lab", expected a pool/],
    ['cps: 1', 'cpss: 1', /unknown key "cpss" .* is cps\n.*cps is missing/],
    ['      cps', '\tcps', /p.yaml:13:1: .* tab/],
    ['16.0.1.255', '15.0.0.1', /clients_end: found 15.0.0.1, expected an address from clients_start/],
    ['16.0.1.255', '16.0.01.255', /leading zeros/],
    ['16.0.1.255', '16.0.0.0/8', /CIDR/],
    ['seq', 'randon', /expected seq, random or normal/],
    ['cap_ipg: true', 'cap_ipg: false', /ipg and rtt are missing/],
    ['cap_ipg: true', 'cap_ipg: *missing', /p.yaml:10:12: the alias/],
    ['cap_ipg: true', 'cap_ipg: [true', /p.yaml:\d+:\d+: not valid YAML/],
    ['dns.pcap', 'absent.pcap', /p.yaml:12:13: name: found no file/],
    ['- duration: 10\n ', '-', /duration is missing/],
    [/.*/s, '', /p.yaml:1:1: profile: found nothing/],
    [/.*/s, '- port_limit: 2', /--cfg/],
  ])('%j typed as %j is refused with its cause', async (from, to, message) => {
    const { code, err, bytes } = await runText(ORIGINAL.replace(from, to));
    expect([code, bytes.length]).toEqual([2, 0]);
    expect(err).toMatch(message);
  });

  test('all errors come in one run, in file order', async () => {
    const { err } = await runText(
      ORIGINAL.replace('cps: 1', 'cps: x').replace('48.0.0.255', 'y').replace('dns.pcap', 'z'),
    );
    expect(err.match(/p.yaml:\d+/g)).toEqual(['p.yaml:8', 'p.yaml:12', 'p.yaml:13']);
  });

  test.each([
    ['cps: 1', 'cps: 9\n      cps: 1', /cps is also set on line 13; the last value counts/],
    ['cps: 1', 'cps: 1\n      limt: 1', /unknown key "limt" .* is limit/],
    ['cap_ipg: true', 'cap_ipg: true\n  limit: 3', /"limit" is ignored; it belongs within cap_info/],
    ['cps: 1', 'cps: 1\n      rtt: 10.000', /10.000 is read as 10; for thousands write 10000/],
    ['one_app_server: true', 'w: 1', /server_addr has no effect without one_app_server/],
  ])('%j typed as %j runs with a warning', async (from, to, message) => {
    expect(await runText(ORIGINAL.replace(from, to))).toMatchObject({ code: 0, err: expect.stringMatching(message) });
  });
});

test("a template is found beside the profile, in its parent, and by its path's tail", async () => {
  const file = scratch();
  for (const name of ['lab/beside.pcap', 'above.pcap', 'lab/mix/moved.pcap', 'lab/John’s.pcap'])
    file(name, readFileSync(DNS));
  const names = ['beside.pcap', 'above.pcap', '/gone/mix/moved.pcap', 'John’s.pcap', 'elsewhere/udp_64B.pcap'];
  const { templates, notices } = await loadProfile(
    file('lab/p.yaml', JSON.stringify(profileData(names.map((name) => ({ name }))))),
  );
  expect(templates.map(({ path }) => path)).toEqual([
    file('lab/beside.pcap'),
    file('above.pcap'),
    file('lab/mix/moved.pcap'),
    file('lab/John’s.pcap'),
    inPackage('cap2/udp_64B.pcap'),
  ]);
  expect(notices.map(({ message }) => message.split('using ')[1])).toEqual([
    templates[2].path,
    `the shipped ${templates[4].path}`,
  ]);
  expect(notices.map(({ level }) => level)).toEqual(['note', 'warning']);
});

test('a template in the working directory that hides the one beside the profile draws a warning', () => {
  const file = scratch();
  for (const name of ['t.pcap', 'lab/t.pcap']) file(name, readFileSync(DNS));
  file('lab/p.yaml', JSON.stringify(profileData({ name: 't.pcap' })));
  expect(shell('node "$BP" check lab/p.yaml', { cwd: file() }).err).toMatch(
    /using t.pcap from the working directory, and not lab\/t.pcap/,
  );
  expect(shell('node "$BP" check p.yaml', { cwd: file('lab') }).err).toBe('');
});

test('an error is typed, and locates a fault in an object by its path', async () => {
  const pools = [
    { name: 'a', pools_list: [{ name: 'a', probability: 1 }] },
    { name: 'b', addresses: ['10.0.0.0/24', '10.0.0.7'] },
  ];
  const error = await loadProfile(profileData({ w: 0 }, { generator: { generator_clients: pools } })).catch(
    (reason) => reason,
  );
  expect(error).toBeInstanceOf(BpSimError);
  expect([error.code, error.location.path]).toEqual(['profile', 'cap_info[0].w']);
  expect(error.problems.map(({ message }) => message)).toEqual([
    expect.stringMatching(/^w: found "0"/),
    expect.stringMatching(/mixed into itself/),
    expect.stringMatching(/overlaps/),
  ]);
});

describe('the JSON Schemas', () => {
  const validator = (name) =>
    new Ajv({ allowUnionTypes: true }).compile(
      JSON.parse(readFileSync(inPackage(`schema/${name}.schema.json`), 'utf8')),
    );

  test('are in step with the parser (npm run schemas writes them)', () => {
    for (const [name, schema] of Object.entries(jsonSchemas()))
      expect(JSON.parse(readFileSync(inPackage(`schema/${name}`), 'utf8'))).toEqual(schema);
  });

  test('accept every shipped file', () => {
    const validators = Object.fromEntries(['profile', 'platform', 'clients'].map((name) => [name, validator(name)]));
    for (const folder of ['cap2', 'avl']) {
      for (const name of readdirSync(inPackage(folder)).filter((each) => each.endsWith('.yaml'))) {
        const validate = validators[name.split('_')[0]] ?? validators.profile;
        expect(validate(parse(readFileSync(inPackage(folder, name), 'utf8'))), name).toBe(true);
      }
    }
  });

  test.each([
    { cps: -1 },
    { w: 1.5 },
    { plugin_id: 6 },
    { server_addr: '1.2.3.256' },
    { vlan: { client: 4096 } },
    { cap_ipg: 'maybe' },
  ])('refuse %j, as the parser does', async (keys) => {
    expect(validator('profile')(profileData(keys))).toBe(false);
    await expect(loadProfile(profileData(keys))).rejects.toBeInstanceOf(BpSimError);
  });
});
