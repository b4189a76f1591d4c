import { describe, expect, test } from 'vitest';
import { batch, listed, send, stream, udp, variable, write } from '../support/streams.js';

/** The big-endian fields of `size` bytes from offset 42 on: for each packet one number, or a list of `fields`. */
async function values(program, limit, { size = 1, fields = 1, asBatch = false, keys = {}, ...options } = {}) {
  const streams = [stream({ program, ...keys })];
  return (await send(asBatch ? batch(streams) : streams, { limit, ...options })).map(({ frame }) => {
    const read = (at) => (size === 8 ? frame.readBigUInt64BE(at) : frame.readUIntBE(at, size));
    return fields === 1 ? read(42) : Array.from({ length: fields }, (_, index) => read(42 + index * size));
  });
}

/** TRex's generator, in exact arithmetic. */
function generator(seed) {
  let state = BigInt(seed) % 2n ** 32n;
  const step = () => {
    state = (214013n * state + 2531011n) % 2n ** 32n;
    return (state / 65536n) % 32768n;
  };
  const draw = (size) => (size <= 2 ? step() : draw(size / 2) * 2n ** BigInt(4 * size) + draw(size / 2));
  return draw;
}

const TOP = 2n ** 64n - 1n;

describe('flow_var', () => {
  test.each([
    ['counts up', variable('v', 1, 'inc', 5, 7), [5, 6, 7, 5, 6]],
    ['counts down from the top', variable('v', 1, 'dec', 5, 7), [7, 6, 5, 7, 6]],
    ['widens upward', variable('v', 1, 'inc', 0, 10, { step: 5, init_value: 3 }), [3, 8, 13, 3, 8]],
    ['widens downward', variable('v', 1, 'dec', 10, 20, { step: 5, init_value: 17 }), [17, 12, 7, 17, 12]],
    ['keeps the low bytes', variable('v', 1, 'inc', 250, 255, { step: 4, init_value: 253 }), [253, 1, 253, 1, 253]],
    ['steps through a list', listed('v', 1, 'inc', [9, 4, 6], { step: 2 }), [9, 6, 4, 9, 6]],
    ['goes back through a list', listed('v', 1, 'dec', [9, 4, 6]), [6, 4, 9, 6, 4]],
  ])('%s', async (_, definition, expected) => {
    expect(await values([definition, write('v')], 5)).toEqual(expected);
  });

  test('is exact at the top of 4 and 8 bytes', async () => {
    const wide = (definition, keys?) => values([definition, write('v', 42, keys)], 3, { size: 8 });
    expect(await wide(variable('v', 8, 'inc', 0, TOP, { init_value: TOP - 1n }))).toEqual([TOP - 1n, TOP, 0n]);
    expect(await wide(variable('v', 8, 'dec', TOP - 1n, TOP))).toEqual([TOP, TOP - 1n, TOP]);
    expect(await wide(listed('v', 8, 'inc', [2n ** 53n + 1n, 0xffff_ffff, TOP]), { add_value: 1 })).toEqual([
      2n ** 53n + 2n,
      2n ** 32n,
      0n,
    ]);
    expect(await wide(variable('v', 8, 'inc', 0, 2), { add_value: -1 })).toEqual([TOP, 0n, 1n]);
    const narrow = variable('v', 4, 'inc', 0, 0xffff_ffff, { init_value: 0xffff_fffe });
    expect(await values([narrow, write('v')], 3, { size: 4 })).toEqual([0xffff_fffe, 0xffff_ffff, 0]);
  });

  test('gives the same values on any number of cores, unless it is not split', async () => {
    const program = (keys) => [variable('v', 1, 'inc', 1, 7, { step: 2, ...keys }), write('v')];
    expect(await values(program({}), 12, { cores: 3 })).toEqual(await values(program({}), 12));
    expect(await values(program({ split_to_cores: false }), 6, { cores: 3 })).toEqual([1, 1, 1, 3, 3, 3]);
  });

  test.each([1, 2, 4, 8])('draws %i bytes as TRex does', async (size) => {
    const draw = generator(11n * 514229n);
    const max = 2n ** BigInt(8 * size - 1) - 3n;
    const got = await values([variable('v', size, 'random', 7, max), write('v')], 20, {
      size,
      keys: { random_seed: 11 },
    });
    expect(got.map(BigInt)).toEqual(got.map(() => 7n + (draw(size) % (max - 6n))));
  });

  test("random variables share a generator, which starts from --seed and the core's number", async () => {
    const program = [
      variable('a', 1, 'random', 0, 99),
      listed('b', 1, 'random', [3, 5, 8]),
      write('a'),
      write('b', 43),
    ];
    const draw = generator(42n * 3n * 514229n);
    const got = await values(program, 15, { fields: 2, seed: 42, cores: 3, coreIndex: 2 });
    expect(got).toEqual(Array.from({ length: 5 }, () => [Number(draw(1) % 100n), [3, 5, 8][Number(draw(2) % 3n)]]));
  });

  test('holds its previous value when a batch reads it early, while a list moves it ahead', async () => {
    const program = [write('v'), variable('v', 1, 'inc', 5, 7), write('v', 43)];
    expect(await values(program, 2, { fields: 2, asBatch: true })).toEqual([
      [7, 5],
      [5, 6],
    ]);
    expect(await values(program, 2, { fields: 2 })).toEqual([
      [5, 5],
      [6, 6],
    ]);
  });
});

test('flow_var_rand_limit repeats its values, and cores share its limit', async () => {
  const program = [
    { type: 'flow_var_rand_limit', name: 'v', size: 2, limit: 5, seed: 9, min_value: 0, max_value: 9999 },
    write('v'),
  ];
  const cycle = (seed, length) => {
    const draw = generator(seed);
    const once = Array.from({ length }, () => Number(draw(2) % 10_000n));
    return [...once, ...once];
  };
  expect(await values(program, 10, { size: 2 })).toEqual(cycle(9, 5));
  expect(await values(program, 12, { size: 2, cores: 2, coreIndex: 0 })).toEqual(cycle(9 * 514229, 3));
  expect(await values(program, 8, { size: 2, cores: 2, coreIndex: 1 })).toEqual(cycle(9 * 2 * 514229, 2));
});

describe('next_var', () => {
  const digits = async (program, limit, options = {}) =>
    (await values([...program, write('a'), write('b', 43), write('c', 44)], limit, { fields: 3, ...options }))
      .map((row) => row.join(''))
      .join(' ');
  const bit = (name, keys = {}) => variable(name, 1, 'inc', 0, 1, { split_to_cores: false, ...keys });

  test('counts like an odometer, in whatever order a list has the variables', async () => {
    expect(await digits([bit('c'), bit('a', { next_var: 'b' }), bit('b', { next_var: 'c' })], 9)).toBe(
      '000 100 010 110 001 101 011 111 000',
    );
  });

  test('starts the whole chain at once, and carries at rest, which TRex does not', async () => {
    const midway = [bit('a', { next_var: 'b', init_value: 1 }), bit('b'), bit('c')];
    expect(await digits(midway, 3, { asBatch: true })).toBe('100 011 110');
    expect(await digits(midway, 3, { asBatch: true, compat: 'v3' })).toBe('110 001 100');
    const resting = [bit('a', { next_var: 'b', max_value: 0 }), bit('b'), bit('c')];
    expect(await digits(resting, 3)).toBe('000 011 000');
    expect(await digits(resting, 3, { compat: 'v3' })).toBe('010 011 010');
  });
});

describe('tuple_flow_var', () => {
  const pairs = async (keys, limit, options = {}) => {
    const tuple = { type: 'tuple_flow_var', name: 't', ip_min: 1, ip_max: 2, port_min: 7, port_max: 8, ...keys };
    const sent = await send(
      batch([stream({ program: [tuple, write('t.ip', 26), write('t.port', 34), write('t.flow_limit')] })]),
      { limit, ...options },
    );
    return sent.map(({ frame, clientPort }) => `${frame[29]}:${clientPort}/${frame.readUInt32BE(42)}`).join(' ');
  };

  test('moves the port on after each round of addresses', async () => {
    expect(await pairs({}, 5)).toBe('1:7/0 2:7/0 1:8/0 2:8/0 1:7/0');
    expect(await pairs({}, 6, { cores: 3 })).toBe(await pairs({}, 6));
    expect(await pairs({ limit_flows: 3 }, 4)).toBe('1:7/1 2:7/2 1:8/3 1:7/1');
  });

  test('goes on from 1025 when it is unlimited', async () => {
    const unlimited = { flags: 1, port_min: 65_535, port_max: 65_535, limit_flows: 2 };
    expect(await pairs(unlimited, 5)).toBe('1:65535/0 2:65535/0 1:1025/0 2:1025/0 1:1026/0');
    expect(await pairs({ flags: 1 }, 3, { compat: 'v3' })).toBe('1:9/0 2:9/0 1:10/0');
  });
});

describe('writing', () => {
  const written = async (size, value, edit, options = {}) => {
    const frame = udp().fill(0xaa, 42);
    const [packet] = await send([stream({ frame, program: [listed('v', size, 'inc', [value]), edit] })], {
      limit: 1,
      ...options,
    });
    return packet.frame.toString('hex', 42, 50);
  };
  const masked = (pkt_cast_size, mask, keys = {}) =>
    write('v', 42, { type: 'write_mask_flow_var', pkt_cast_size, mask, ...keys });
  const little = { is_big_endian: false };

  test.each([
    [2, 0x0102, write('v', 42, little), '0201aaaaaaaaaaaa'],
    [2, 0xffff, write('v', 43, { add_value: 3 }), 'aa0002aaaaaaaaaa'],
    [8, 0x0102_0304_0506_0708n, write('v', 42, little), '0807060504030201'],
    [2, 0x0123, masked(2, 0x0ff0, { shift: 4 }), 'a23aaaaaaaaaaaaa'],
    [2, 0x0123, masked(1, 0x0f, { shift: -8 }), 'a1aaaaaaaaaaaaaa'],
    [1, 0xff, masked(4, 0xffff, { add_value: 1, ...little }), '0001aaaaaaaaaaaa'],
    [1, 0, masked(4, 0xffff_ffff, { add_value: -1, shift: -4 }), '0fffffffaaaaaaaa'],
    [8, 0x0102_0304_0506_0708n, masked(2, 0xffff), '0708aaaaaaaaaaaa'],
  ])('case %#', async (size, value, edit, expected) => {
    expect(await written(size, value, edit)).toBe(expected);
  });

  test("has TRex's flaws under compat", async () => {
    expect(await written(8, 0x0102_0304_0506_0708n, masked(2, 0xffff), { compat: 'v3' })).toBe('0304aaaaaaaaaaaa');
    expect(await written(1, 0xff, masked(4, 0xffff, { add_value: 1, ...little }), { compat: 'v3' })).toBe(
      '00aaaaaaaaaaaaaa',
    );
  });

  test('a long program runs whole and in order', async () => {
    const names = [...'abcdefghi'];
    const program = [
      ...names.map((name, index) => listed(name, 1, 'inc', [index])),
      ...names.map((name, index) => write(name, 42 + Math.min(index, 7))),
    ];
    expect(await values(program, 1, { fields: 8 })).toEqual([[0, 1, 2, 3, 4, 5, 6, 8]]);
  });
});

test('trim_pkt_size narrows its range to the frame, and a rate in bits goes by the mean', async () => {
  const trimmed = (definition, mode = {}) =>
    stream({ frame: udp(63), mode, program: [definition, { type: 'trim_pkt_size', name: 'v' }] });
  const sent = await send([trimmed(variable('v', 2, 'inc', 10, 500), { pps: undefined, bps_L2: 8 * 65.5 })], {
    limit: 5,
  });
  expect(sent.map(({ frame, wireLength, time }) => [frame.length, wireLength, time])).toEqual(
    [60, 61, 62, 63, 60].map((length, time) => [length, length, time]),
  );
  const random = await send([trimmed(variable('v', 2, 'random', 10, 500))], { limit: 100 });
  expect(new Set(random.map(({ wireLength }) => wireLength))).toEqual(new Set([60, 61, 62, 63]));
});

test('a cache repeats the first packets, and cores share it', async () => {
  const program = [variable('v', 1, 'inc', 0, 99), variable('r', 1, 'random', 0, 255), write('v'), write('r', 43)];
  const first = await values(program, 3, { fields: 2 });
  expect(await values(program, 7, { fields: 2, keys: { cache: 3 } })).toEqual([...first, ...first, first[0]]);
  expect(await values(program, 6, { cores: 2, keys: { cache: 3 } })).toEqual([0, 1, 2, 1, 0, 1]);
});
